package chain

import (
	"slices"
	"time"

	"github.com/catenastore/catena/internal/stripe"
	"github.com/catenastore/catena/placement"
)

// maxHold bounds the TTL of an OpHoldParts.
const maxHold = time.Minute

// check refuses a request that no state of its volume could make valid.
func (q *Request) check() Status {
	afterBytes := placement.MaxIDBytes
	if q.Parts.Layout == LayoutMultipart {
		afterBytes += entrySuffixBytes
	}
	switch {
	case !q.Op.isKnown(),
		len(q.ID) > placement.MaxIDBytes || len(q.After) > afterBytes || len(q.Delimiter) > placement.MaxIDBytes,
		len(q.Volumes) > placement.MaxVolumes/8,
		q.Op != OpList && len(q.Volumes)+len(q.Delimiter) > 0,
		q.ID == "" && q.namesObject(),
		q.Op == OpList && (q.Limit < 1 || q.Limit > maxListLimit),
		!q.Condition.isKnown(),
		q.TTL < 0 || q.TTL > placement.MaxTTL || len(q.Attributes) > MaxAttributeBytes,
		q.Op == OpHoldParts && q.TTL > maxHold,
		(q.Offset != 0 || q.Length != 0) && (q.Op != OpGetPart || q.Offset < 0 || q.Length <= 0):
		return StatusInvalid
	case len(q.Value) > placement.MaxValueBytes:
		return StatusTooLarge
	}
	switch q.Parts.Layout {
	case LayoutLocal:
		return q.checkLocal()
	case LayoutStriped:
		return q.checkStriped()
	case LayoutMultipart:
		return q.checkMultipart()
	}
	return StatusInvalid
}

func (q *Request) checkLocal() Status {
	switch {
	case q.Op == OpStatPart || q.Op == OpStatUpload || q.Op == OpDeletePart,
		q.Home != 0 || q.Multipart != noUpload || q.Piece != 0,
		q.Parts.Upload != noUpload && q.Op == OpPut && (len(q.Value) > 0 || q.Parts.Size <= 0):
		return StatusInvalid
	case q.Parts.Size > placement.MaxObjectBytes, q.Part >= placement.MaxParts:
		return StatusTooLarge
	}
	return StatusOK
}

func (q *Request) checkStriped() Status {
	p, forPiece := q.Parts, q.Multipart != noUpload
	switch {
	case !q.byHome() && !q.Op.isUploadStep() && q.Op != OpPut,
		(p.Upload == noUpload) != (q.Op == OpBeginUpload),
		(len(q.Value) > 0) != (q.Op == OpPutPart),
		q.Op == OpPutPart && (q.Condition != always || q.TTL != 0 || q.Attributes != ""),
		p.Size < 0,
		q.Op == OpBeginUpload && (p.Bytes < 1 || p.Bytes > placement.MaxValueBytes),
		forPiece != (q.Piece != 0),
		forPiece && (q.Piece > stripe.MaxPieces || q.byHome() || q.Condition != always || q.TTL != 0):
		return StatusInvalid
	case p.Size > stripe.MaxBytes, q.Part >= stripe.MaxParts:
		return StatusTooLarge
	}
	return StatusOK
}

func (q *Request) checkMultipart() Status {
	ops := []Op{OpGetPart, OpStatUpload, OpList, OpBeginUpload, OpAbortUpload, OpPut}
	pieces := len(q.Value) / choiceBytes
	switch {
	case !slices.Contains(ops, q.Op),
		(q.Parts.Upload == noUpload) != (q.Op == OpBeginUpload || q.Op == OpList),
		q.Delimiter != "" || q.Piece != 0 || (q.Multipart != noUpload && q.Op != OpList),
		q.Parts.Size != 0 || q.Parts.Checksum != 0 || (q.TTL != 0 && q.Op != OpPut),
		q.Op == OpPut && (pieces < 1 || pieces > stripe.MaxPieces || len(q.Value)%choiceBytes != 0):
		return StatusInvalid
	}
	return StatusOK
}
