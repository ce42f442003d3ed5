package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/stripe"
)

// fetch is client.start, but follows a get of a large object with gets of its parts.
func (l *workload) fetch(c *client, q chain.Request, deadline time.Duration, end func(callResult)) {
	c.start(q, deadline, func(object callResult) {
		parts := object.Object.Traits.Get().Parts
		if q.Op != chain.OpGet || parts.Upload == 0 {
			end(object)
			return
		}
		d := download{l, c, q.ID, parts, deadline, object, end}
		if parts.Layout == chain.LayoutMultipart {
			d.fetchManifest()
		} else {
			d.fetchParts(d.requests(stripeOf(parts)))
		}
	})
}

func stripeOf(p chain.Parts) stripe.Piece {
	return stripe.Piece{Upload: uint64(p.Upload), PartBytes: p.Bytes, Size: p.Size}
}

// download reads the value of one large object. If a part has gone, it ends as a call that got no answer.
type download struct {
	*workload
	client   *client
	id       string
	parts    chain.Parts
	deadline time.Duration
	object   callResult
	end      func(callResult)
}

func (d download) fetchManifest() {
	q := chain.Request{Op: chain.OpGetPart, ID: d.id, Parts: chain.Parts{Layout: chain.LayoutMultipart, Upload: d.parts.Upload}}
	d.client.start(q, d.deadline, func(r callResult) {
		if r.Result.Status != chain.StatusOK {
			d.end(callResult{})
			return
		}
		manifest, err := stripe.DecodeManifest(r.Object.Value)
		if err != nil || manifest.Size() != d.parts.Size {
			d.fail(fmt.Errorf("manifests: that of %q is malformed, or does not add up to its %d bytes", d.id, d.parts.Size))
		}
		d.fetchParts(d.requests(manifest...))
	})
}

// requests returns the gets that cover the stripes. It asks for some parts in two ranges, of which the second runs past the end.
func (d download) requests(stripes ...stripe.Piece) (gets []chain.Request) {
	for _, s := range stripes {
		for i := range int(s.Parts()) {
			q := partRequest(chain.OpGetPart, d.id, chain.Seq(s.Upload), i)
			if d.parts.Layout == chain.LayoutLocal {
				q.ID, q.Home, q.Parts = d.id, 0, d.parts
			}
			if d.client.cluster.Protocol != 0 && d.chance(0.2) {
				q.Length = 1
				gets = append(gets, q)
				q.Offset, q.Length = 1, s.PartBytes
			}
			gets = append(gets, q)
		}
	}
	return gets
}

func (d download) fetchParts(gets []chain.Request) {
	values := make([][]byte, len(gets))
	fetched := gather(len(gets), func(all bool) {
		if !all {
			d.end(callResult{})
			return
		}
		d.reached[layoutsRead[d.parts.Layout]]++
		d.object.Object.Value = slices.Concat(values...)
		d.end(d.object)
	})
	for i, q := range gets {
		d.client.start(q, d.deadline, func(r callResult) {
			ok := r.Result.Status == chain.StatusOK
			if values[i] = r.Object.Value; ok && r.Object.Checksum != chain.Checksum(values[i]) {
				d.fail(fmt.Errorf("ranges: the checksum of part %d of %q is not that of the bytes returned", q.Part, d.id))
			}
			fetched(ok)
		})
	}
}

// layoutsRead names the paths that show that an object of each layout was stored and read back.
var layoutsRead = map[chain.Layout]string{
	chain.LayoutLocal: "large object read from its own volume", chain.LayoutStriped: "striped object read", chain.LayoutMultipart: "multipart object read",
}
