package chain

import (
	"time"

	"github.com/catenastore/catena/internal/stripe"
	"github.com/catenastore/catena/placement"
)

// Op is what a client asks for.
type Op uint8

// The operations. Their values match api.Op.
const (
	OpGet Op = iota + 1
	OpStat
	OpList   // objects of Volume and Volumes whose ID starts with ID and follows After
	OpDigest // this member's digest of Volume as of the OpCheck numbered Version
	OpGetPart
	OpPut // with Parts, it ends their upload
	OpDelete
	OpAppend
	OpIncrement
	OpCheck
	OpBeginUpload // the version in its result names the upload
	OpPutPart
	OpRenewUpload
	OpAbortUpload
	OpStatPart   // of a stripe
	OpStatUpload // by Home and Parts.Upload; not found once no part of it is needed
	OpDeletePart // of a stripe
	OpHoldParts  // the head of Volume begins to free no stripe for TTL
)

func (op Op) isKnown() bool { return OpGet <= op && op <= OpHoldParts }

func (op Op) isQuery() bool {
	return op == OpGet || op == OpStat || op == OpList || op == OpDigest || op == OpGetPart || op == OpStatPart || op == OpStatUpload
}

// isUploadStep leaves out the put that ends an upload.
func (op Op) isUploadStep() bool {
	return op == OpBeginUpload || op == OpPutPart || op == OpRenewUpload || op == OpAbortUpload
}

func (op Op) isPartStep() bool {
	return op == OpGetPart || op == OpPutPart || op == OpStatPart || op == OpDeletePart
}

// Condition guards an update. The zero Condition always holds.
type Condition uint8

// The conditions. Their values match api.Condition.
const (
	always Condition = iota
	IfVersion
	IfAbsent
)

func (c Condition) isKnown() bool { return c == always || c == IfVersion || c == IfAbsent }

// maxListLimit bounds the headers in one reply.
const maxListLimit = 1000

// Caller lets the shell route a Reply to its Request. The node only echoes it.
type Caller struct {
	Stream uint64
	Tag    uint64
}

// Request is a query or an update from a client.
type Request struct {
	Caller    Caller
	Op        Op
	ID        string
	Value     []byte
	Delta     int64
	Condition Condition
	Version   Seq
	Stamp     Stamp              // updates only
	Volume    placement.VolumeID // OpList, OpDigest and OpCheck only; the ID decides for the others
	After     string
	Limit     int // OpList: 1 to 1,000

	// OpList only. A node with a plain Store refuses Volumes.
	Volumes   placement.VolumeSet // further ones, for the same page
	Delimiter string              // an ID that has it after the prefix is listed as a common prefix, which ends with it

	Named      bool  // a user chose Stamp.Client, for this one update
	Modified   int64 // updates only: the wall clock
	TTL        time.Duration
	Attributes string
	Parts      Parts // Upload and Layout. To begin or renew a stripe, also Bytes and the most Size; for OpPut, Size and Checksum
	Part       uint32

	Home           uint64 // the hash of the object's ID, in place of it, for OpStatUpload and for the parts of a stripe
	Offset, Length int    // OpGetPart: if Length is not zero, only these bytes
	Multipart      Seq    // if not zero, the stripe is for a piece of this upload
	Piece          uint32
}

// Status is the outcome of a Request. The values match api.Status, and are stored.
type Status uint8

// Outcomes of the operation itself.
const (
	StatusOK Status = iota + 1
	StatusNotFound
	StatusConditionFailed
	StatusNotNumber
	StatusOverflow
	StatusTooLarge
	StatusInvalid
	StatusNoUpload // it has ended or was given up, or a part is missing
)

// Outcomes that say nothing about an earlier try of the same update, unless noted.
const (
	StatusMoved          Status = iota + 16 // ask another server; this try may still take effect
	StatusBusy                              // try again; this try was not numbered
	StatusExpired                           // the stamp is too old to tell a retry from a first try
	StatusNoSpace                           // a member's disk is full; this try was not numbered
	StatusTooFewReplicas                    // the chain is shorter than MinReplicas; this try was not numbered
	StatusDamaged                           // the object fails its checksum here; this try was not numbered
)

// statusUnknown answers an update that has been numbered, if the head cannot say in time that it has committed.
// The protocol has no value of its own for that, and a client does the same as after StatusMoved.
const statusUnknown = StatusMoved

// Reply answers a Request.
type Reply struct {
	Caller  Caller
	Result  Result
	Object  Object   // OpGet; OpStat leaves out the value
	Headers []Header // OpList; that of a common prefix has only an ID
	More    bool     // OpList: the listed volumes have further matches
	Digest  *Digest  // OpDigest

	Unlisted placement.VolumeSet // OpList: those of Volumes that the page leaves out

	Clock time.Duration // the volume's, to set against Traits.Expires
}

func (q *Request) namesObject() bool {
	return q.Op != OpList && q.Op != OpDigest && q.Op != OpCheck && q.Op != OpHoldParts && !q.byHome()
}

// byHome reports whether q has the hash of an ID in the place of one.
func (q *Request) byHome() bool {
	return q.Parts.Layout == LayoutStriped && (q.Op.isPartStep() || q.Op == OpStatUpload)
}

func (q *Request) takesSpace() bool {
	return q.Op != OpDelete && q.Op != OpCheck && q.Op != OpRenewUpload && q.Op != OpAbortUpload && q.Op != OpHoldParts
}

// VolumeOf returns the volume that q is for, in a cluster with that many.
func (q *Request) VolumeOf(volumes int) placement.VolumeID {
	switch {
	case q.namesObject():
		return placement.VolumeOf(q.ID, volumes)
	case !q.byHome():
		return q.Volume
	case q.Op == OpStatUpload:
		return stripe.HomeVolume(q.Home, volumes)
	}
	return stripe.PartVolume(q.Home, uint64(q.Parts.Upload), q.Part, volumes)
}

// requestBytes is the memory of a waiting request, without its ID and value.
const requestBytes = 384

func (q *Request) bytes() int {
	return len(q.ID) + len(q.After) + len(q.Value) + len(q.Attributes) + len(q.Volumes) + len(q.Delimiter) + requestBytes
}
