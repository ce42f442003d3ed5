package remote

import (
	"context"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/client/parts"
	"github.com/catenastore/catena/internal/stripe"
	"github.com/catenastore/catena/placement"
)

// A client that knows only LayoutLocal, such as that of release 1, asks the home volume for
// each part, and checks the whole against one checksum. It is shown every object in that form.

const (
	// layoutShift puts the true layout into the upload's number, which such a client only hands back.
	layoutShift = 62
	// shownPartUnit is the usual size of a part, so that a shown part is mostly just one true part.
	shownPartUnit = 1 << 20
	// maxShownBytes is all that the client's limits on parts can describe.
	maxShownBytes = placement.MaxParts * placement.MaxValueBytes
)

func shownPartBytes(size int64) int64 {
	return shownPartUnit * max(1, stripe.PartCount(stripe.PartCount(size, shownPartUnit), placement.MaxParts))
}

// IsShown reports whether an upload's number is one that ShowAsLocal gave out.
func IsShown(upload chain.Seq) bool { return upload>>layoutShift != 0 }

// ShowAsLocal edits the reply to a get or a stat. If a get needs a checksum that
// is not known yet, it is worked out in the background, and the client is told to try again.
func (r *Reader) ShowAsLocal(reply *chain.Reply, isGet bool) {
	traits := reply.Object.Traits.Get()
	p := traits.Parts
	if p.Layout == chain.LayoutLocal || p.Upload == 0 {
		return
	}
	status := chain.StatusOK
	if isGet && p.Size > maxShownBytes {
		status = chain.StatusTooLarge
	} else if isGet && p.Checksum == 0 {
		id, _ := chain.ObjectID(reply.Object.ID)
		p.Checksum, status = r.checksums.get(r, ObjectOf(id, p))
	}
	if status != chain.StatusOK {
		*reply = chain.Reply{Caller: reply.Caller, Result: chain.Result{Status: status}}
		return
	}
	traits.Parts = chain.Parts{
		Upload: p.Upload | chain.Seq(p.Layout)<<layoutShift, Bytes: int(shownPartBytes(p.Size)), Size: p.Size, Checksum: p.Checksum,
	}
	reply.Object.Traits = &traits
}

// ShownRange returns what an OpGetPart asks for, whose upload passes IsShown.
func (r *Reader) ShownRange(ctx context.Context, q *chain.Request) (Range, error) {
	v := version{q.ID, api.Layout(q.Parts.Upload >> layoutShift), uint64(q.Parts.Upload) % (1 << layoutShift)}
	if v.id == "" || len(v.id) > placement.MaxIDBytes || v.layout > api.Layout_LAYOUT_MULTIPART || q.Offset != 0 || q.Length != 0 {
		return Range{}, ErrBadRange
	}
	source, err := r.openOnce(ctx, v, func() (parts.Object, error) { return r.describe(ctx, v) })
	if err != nil {
		return Range{}, err
	}
	partBytes := shownPartBytes(source.Size())
	if source.Size() > maxShownBytes || int64(q.Part)*partBytes >= source.Size() {
		return Range{}, parts.ErrGone
	}
	offset := int64(q.Part) * partBytes
	return Range{source: source, offset: offset, Length: min(partBytes, source.Size()-offset)}, nil
}

// describe reads an object's sizes from the record of its upload, which outlasts its header.
func (r *Reader) describe(ctx context.Context, v version) (parts.Object, error) {
	conn := r.connect()
	reply, err := conn.Do(ctx, Translate(conn, &chain.Request{
		Op: chain.OpStatUpload, Home: stripe.Home(v.id), Parts: chain.Parts{Layout: chain.LayoutStriped, Upload: chain.Seq(v.upload)},
	}))
	if err != nil {
		return parts.Object{}, err
	}
	if reply.Layout != v.layout {
		return parts.Object{}, parts.ErrGone
	}
	return parts.Object{ID: v.id, Layout: v.layout, Upload: v.upload, PartBytes: int(reply.PartBytes), Size: int64(reply.Size)}, nil
}
