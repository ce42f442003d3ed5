package chain

import (
	"encoding/binary"
	"strings"

	"github.com/catenastore/catena/internal/stripe"
)

// The hidden keys of striped and multipart uploads. A key alone tells which volume it belongs in.
const (
	recordPrefix   = "\xff\x02" // and the upload's name
	stripePrefix   = "\xff\x03" // and the name, and a part's index
	entryPrefix    = "\xff\x04" // and the object's ID, a zero byte, and the upload's number
	piecePrefix    = "\xff\x05" // and the name, and a piece's number
	manifestPrefix = "\xff\x06" // and the name

	namedKeyBytes    = 2 + 16
	entrySuffixBytes = 1 + 8
)

// uploadName tells an upload from every other in the cluster, since a volume never uses a number twice.
type uploadName struct {
	home   uint64 // the hash of the object's ID
	upload Seq
}

func (u uploadName) key(prefix string) string {
	return string(appendBigEndian([]byte(prefix), u.home, uint64(u.upload)))
}

func (u uploadName) numbered(prefix string, number uint32) string {
	return string(binary.BigEndian.AppendUint32([]byte(u.key(prefix)), number))
}

func appendBigEndian(b []byte, words ...uint64) []byte {
	for _, w := range words {
		b = binary.BigEndian.AppendUint64(b, w)
	}
	return b
}

// nameIn returns the name in any of these keys but an entry's.
func nameIn(key string) uploadName {
	name := []byte(key[len(recordPrefix):namedKeyBytes])
	return uploadName{binary.BigEndian.Uint64(name), Seq(binary.BigEndian.Uint64(name[8:]))}
}

// nameFor returns the name of an upload for the object or the piece that has the given key.
func nameFor(owner string, upload Seq) uploadName {
	if isPieceKey(owner) {
		return uploadName{nameIn(owner).home, upload}
	}
	id, _ := ObjectID(owner)
	return uploadName{stripe.Home(id), upload}
}

// entryKey names what lists an open multipart upload of the object that has the given key.
func entryKey(owner string, upload Seq) string {
	id, _ := ObjectID(owner)
	return string(appendBigEndian([]byte(entryPrefix+id+"\x00"), uint64(upload)))
}

func isRecordKey(key string) bool { return strings.HasPrefix(key, recordPrefix) }

func isPieceKey(key string) bool {
	return len(key) > namedKeyBytes && strings.HasPrefix(key, piecePrefix)
}

// isPiecesKey reports whether key names all of an upload's pieces together. Nothing is stored under it.
func isPiecesKey(key string) bool {
	return len(key) == namedKeyBytes && strings.HasPrefix(key, piecePrefix)
}

func pieceNumber(key string) uint32 { return binary.BigEndian.Uint32([]byte(key[namedKeyBytes:])) }

// listedPrefix is what a listing of uploads or pieces takes off the front of their keys.
func (q *Request) listedPrefix() string {
	if q.Multipart != noUpload {
		return uploadName{q.Home, q.Multipart}.key(piecePrefix)
	}
	return entryPrefix
}

// keyedAcrossVolumes is keyed for the layouts other than LayoutLocal. To the volume that
// holds it, a part of a stripe is a plain object, which can be written once.
func (q *Request) keyedAcrossVolumes() *Request {
	k := *q
	if !q.byHome() {
		k.ID, k.Home = objectKey(q.ID), stripe.Home(q.ID)
	}
	name, striped := uploadName{k.Home, q.Parts.Upload}, q.Parts.Layout == LayoutStriped
	plain := func(op Op, key string) { k.Op, k.ID, k.Parts = op, key, Parts{} }
	switch {
	case q.Op == OpPutPart:
		plain(OpPut, name.numbered(stripePrefix, q.Part))
		k.Condition, k.TTL, k.Attributes = IfAbsent, 0, ""
	case q.Op == OpDeletePart:
		plain(OpDelete, name.numbered(stripePrefix, q.Part))
	case q.Op == OpStatPart:
		plain(OpStat, name.numbered(stripePrefix, q.Part))
	case q.Op == OpGetPart && striped:
		plain(OpGet, name.numbered(stripePrefix, q.Part))
	case q.Op == OpGetPart:
		plain(OpGet, name.key(manifestPrefix))
	case q.Op == OpStatUpload && striped:
		plain(OpStat, name.key(recordPrefix))
	case q.Op == OpStatUpload:
		plain(OpStat, entryKey(k.ID, name.upload))
	case q.Op == OpList && q.Multipart != noUpload:
		k.ID, k.After = k.listedPrefix(), k.listedPrefix()+q.After
	case q.Op == OpList:
		k.ID, k.After = entryPrefix+q.ID, entryPrefix+q.After
	case q.Multipart != noUpload:
		k.ID = uploadName{k.Home, q.Multipart}.numbered(piecePrefix, q.Piece)
	}
	return &k
}
