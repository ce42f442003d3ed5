package chain

import (
	"encoding/binary"
	"strings"
)

// A Store keeps users' objects and the pieces of large ones under one set of
// keys, so that replication, repair and audits need not tell them apart. Any
// bytes may be an ID, so one that starts with 0xff is escaped to make room.
// Keys sort as their IDs do.
const (
	escapedPrefix = "\xff\x00"
	uploadPrefix  = "\xff\x01"

	uploadKeyBytes = len(uploadPrefix) + 8
)

func objectKey(id string) string {
	if rest, escaped := strings.CutPrefix(id, "\xff"); escaped {
		return escapedPrefix + rest
	}
	return id
}

// ObjectID returns the ID of the object that a Store keeps under key. It
// reports false for the hidden keys of uploads.
func ObjectID(key string) (string, bool) {
	if rest, escaped := strings.CutPrefix(key, escapedPrefix); escaped {
		return "\xff" + rest, true
	}
	return key, !strings.HasPrefix(key, "\xff")
}

// uploadKey names the record of an upload with LayoutLocal, and starts the keys of its parts.
func uploadKey(upload Seq) string {
	return string(binary.BigEndian.AppendUint64([]byte(uploadPrefix), uint64(upload)))
}

// PartKey returns the key of one part of a large object.
func PartKey(upload Seq, index uint32) string {
	return string(binary.BigEndian.AppendUint32([]byte(uploadKey(upload)), index))
}

// uploadOf undoes uploadKey. It returns noUpload for any other key.
func uploadOf(key string) Seq {
	if len(key) != uploadKeyBytes || !strings.HasPrefix(key, uploadPrefix) {
		return noUpload
	}
	return Seq(binary.BigEndian.Uint64([]byte(key[len(uploadPrefix):])))
}

// partsKey names all of an upload's parts together, given the key of its record or of one of them. Nothing is stored under it.
func partsKey(key string) string { return key[:uploadKeyBytes] + "*" }

// partsOf undoes partsKey.
func partsOf(key string) (upload Seq, isParts bool) {
	record, isParts := strings.CutSuffix(key, "*")
	upload = uploadOf(record)
	return upload, isParts && upload != noUpload
}

func isUploadKey(key string) bool { return uploadOf(key) != noUpload }

func isPartKey(key string) bool {
	return len(key) == uploadKeyBytes+4 && strings.HasPrefix(key, uploadPrefix)
}

// keyed returns q with keys in place of its IDs. It leaves q as it is.
func (q *Request) keyed() *Request {
	if q.Parts.Layout != LayoutLocal {
		return q.keyedAcrossVolumes()
	}
	if q.Op != OpGetPart && !strings.HasPrefix(q.ID, "\xff") && !strings.HasPrefix(q.After, "\xff") {
		return q
	}
	keyed := *q
	keyed.ID, keyed.After = objectKey(q.ID), objectKey(q.After)
	if q.Op == OpGetPart {
		keyed.Op, keyed.ID = OpGet, PartKey(q.Parts.Upload, q.Part)
	}
	return &keyed
}

// Reads returns the key of the object that a Store will be asked for on q's
// behalf, so that a shell with no [Disk] can fetch it beforehand. It may be empty.
func (q *Request) Reads() (key string, value bool) {
	switch q.Op {
	case OpGet, OpGetPart, OpAppend, OpIncrement:
		return q.keyed().ID, true
	case OpStat, OpDelete:
		return objectKey(q.ID), false
	default:
		if q.Condition != always {
			return objectKey(q.ID), false
		}
		return "", false
	}
}
