package codec

import (
	"encoding/binary"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

// MaxInlineBytes is the largest value that shares a record with its header.
// A larger one has a Place, so that reading headers and compacting them stay cheap.
const MaxInlineBytes = 2048

// MaxRecordBytes bounds a record of any kind.
const MaxRecordBytes = placement.MaxIDBytes + MaxInlineBytes + chain.MaxAttributeBytes + 256

// Space is the range of keys that a volume uses between two clears.
type Space struct {
	Generation uint64 // from 1, and never used again in the folder
	Volume     placement.VolumeID
}

// Kind says what a record holds.
type Kind byte

// The kinds, in the order of their keys.
const (
	KindHeader  Kind = 'h' // named by the object's ID
	KindSession Kind = 's' // a part of one, named by the client's ID and the part's number
	KindUpdate  Kind = 'u' // a member of Sent, named by its Seq
	KindValue   Kind = 'v' // the Place of a value, named by the object's ID
)

const spaceBytes = 12

// Prefix starts every key of the space.
func (s Space) Prefix() []byte { return s.Key(0, "")[:spaceBytes] }

// Key returns the key of a record.
func (s Space) Key(kind Kind, name string) []byte {
	b := make([]byte, 0, spaceBytes+1+len(name))
	b = binary.BigEndian.AppendUint64(b, s.Generation)
	b = binary.BigEndian.AppendUint32(b, uint32(s.Volume))
	return append(append(b, byte(kind)), name...)
}

// SessionKey returns the key of one part of a client's session.
func (s Space) SessionKey(id chain.ClientID, part int) []byte {
	return binary.BigEndian.AppendUint32(s.Key(KindSession, string(id[:])), uint32(part))
}

// UpdateKey returns the key of a member of Sent.
func (s Space) UpdateKey(seq chain.Seq) []byte {
	return binary.BigEndian.AppendUint64(s.Key(KindUpdate, ""), uint64(seq))
}

// SplitKey undoes Key. The kind is zero if the key is too short. The name shares the key's memory.
func SplitKey(key []byte) (kind Kind, name []byte) {
	if len(key) <= spaceBytes {
		return 0, nil
	}
	return Kind(key[spaceBytes]), key[spaceBytes+1:]
}

// UpdateSeq undoes UpdateKey. It reports false for any other key.
func UpdateSeq(key []byte) (chain.Seq, bool) {
	if kind, name := SplitKey(key); kind == KindUpdate && len(name) == 8 {
		return chain.Seq(binary.BigEndian.Uint64(name)), true
	}
	return 0, false
}

// checksum ties a record's fields to its key.
func checksum(key, fields []byte) uint64 {
	var d xxhash.Digest
	d.ResetWithSeed(xxhash.Sum64(key))
	_, _ = d.Write(fields) // never fails
	return d.Sum64()
}

// RecordSum returns the checksum that starts a valid record.
func RecordSum(record []byte) uint64 { return binary.LittleEndian.Uint64(record) }

func newRecord(capacity int) []byte { return make([]byte, 8, 8+capacity) }

func sealRecord(key, record []byte) []byte {
	binary.LittleEndian.PutUint64(record, checksum(key, record[8:]))
	return record
}

// CheckRecord checks a record of KindSession or KindUpdate.
func CheckRecord(key, record []byte) error {
	if len(record) < 8 || RecordSum(record) != checksum(key, record[8:]) {
		return errChecksum
	}
	return nil
}

func openRecord(key, record []byte) (reader, error) {
	if err := CheckRecord(key, record); err != nil {
		return reader{}, err
	}
	return reader{rest: record[8:]}, nil
}

// Inline reports whether a value of this size is in its header's record.
func Inline(size int) bool { return size <= MaxInlineBytes }

// EncodeHeader returns an object's record of KindHeader. The record's checksum
// covers the value by way of Header.Checksum.
func EncodeHeader(key []byte, o chain.Object) []byte {
	if !Inline(o.Size) {
		o.Value = nil
	}
	return append(sealRecord(key, appendHeader(newRecord(32+o.Traits.Bytes()+len(o.Value)), o.Header)), o.Value...)
}

// DecodeHeader undoes EncodeHeader. An inline value is not checked, and shares the record's memory.
func DecodeHeader(key, record []byte) (chain.Object, error) {
	_, id := SplitKey(key)
	r := reader{rest: record}
	sum := r.word()
	h := r.header(string(id))
	if r.bad || sum != checksum(key, record[8:len(record)-len(r.rest)]) {
		return chain.Object{}, errChecksum
	}
	o := chain.Object{Header: h}
	if Inline(h.Size) {
		o.Value = r.take(h.Size)
	}
	return o, r.end()
}

// CheckValue compares an object's value with its header.
func CheckValue(o chain.Object) error {
	if len(o.Value) != o.Size || chain.Checksum(o.Value) != o.Checksum {
		return errChecksum
	}
	return nil
}

// receiptsPerPart keeps a part well within MaxRecordBytes.
const receiptsPerPart = 56

// SplitSession cuts a session, which may be nil, into parts that each fit a record.
func SplitSession(s *chain.Session) (parts []*chain.Session) {
	for first := 0; s != nil && (first == 0 || first < len(s.Receipts)); first += receiptsPerPart {
		receipts := s.Receipts[first:min(first+receiptsPerPart, len(s.Receipts))]
		parts = append(parts, &chain.Session{Era: s.Era, Done: s.Done, Receipts: receipts})
	}
	return parts
}

// EncodeSession returns a record of KindSession.
func EncodeSession(key []byte, s *chain.Session) []byte {
	return sealRecord(key, appendSession(newRecord(16+16*len(s.Receipts)), s))
}

// DecodeSession undoes EncodeSession.
func DecodeSession(key, record []byte) (chain.ClientID, *chain.Session, error) {
	r, err := openRecord(key, record)
	if err != nil {
		return chain.ClientID{}, nil, err
	}
	_, name := SplitKey(key)
	if len(name) != len(chain.ClientID{})+4 {
		return chain.ClientID{}, nil, errMalformed
	}
	s := r.session()
	return chain.ClientID(name), s, r.end()
}

// EncodeUpdate returns a record of KindUpdate. A place that is not zero stands for the value.
func EncodeUpdate(key []byte, u *chain.Update, p Place) []byte {
	short := *u
	if p != (Place{}) {
		short.Value = nil
	}
	return sealRecord(key, appendPlace(appendUpdate(newRecord(short.Bytes()), &short), p))
}

// DecodeUpdate undoes EncodeUpdate.
func DecodeUpdate(key, record []byte) (*chain.Update, Place, error) {
	r, err := openRecord(key, record)
	if err != nil {
		return nil, Place{}, err
	}
	u, p := r.update(), r.place()
	return u, p, r.end()
}
