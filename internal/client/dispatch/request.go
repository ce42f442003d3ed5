package dispatch

import (
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/placement"
)

// Request is an api.Request that borrows its caller's strings and value until [Conn.Do] returns.
type Request struct {
	Op        api.Op
	Volume    placement.VolumeID
	Member    placement.ServerID // if set, no other server may answer
	ID        string
	Value     []byte
	Delta     int64
	Condition api.Condition
	Version   uint64
	After     string
	Limit     int
	Volumes   placement.VolumeSet // listed together with Volume
	Delimiter string
	Extras    *Extras
}

// Extras are the fields that most requests lack. They must not be edited once a call has begun.
type Extras struct {
	Attributes *api.Attributes
	TTL        time.Duration
	Modified   int64
	Parts      *api.Parts
	Name       []byte
	Source     *api.CopySource
}

// Named reports whether the update is known by its name, so that any client can repeat it.
func (r *Request) Named() bool { return r.Extras != nil && r.Extras.Name != nil }

// isUpdate lists the queries, so that a new operation starts out with the safeguards of an update.
func (r *Request) isUpdate() bool {
	switch r.Op {
	case api.Op_OP_GET, api.Op_OP_STAT, api.Op_OP_LIST, api.Op_OP_DIGEST, api.Op_OP_GET_PART, api.Op_OP_STAT_PART, api.Op_OP_STAT_UPLOAD:
		return false
	default:
		return true
	}
}
