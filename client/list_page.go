package client

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"strings"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/placement"
)

const (
	// One page of every group shares these budgets. A listing holds at most two.
	listHeaders = 1 << 16
	listIDBytes = 16 << 20

	minPageHeaders = 4
	maxPageHeaders = 1000 // the protocol's limit

	// A reply is only sure to cover one volume. Those that are left out more often than
	// this in a row get a request each, so that they do not take a round trip each.
	maxRegroupings = 3
)

// cursor is a listing's place in one group of volumes.
type cursor struct {
	group dispatch.Group
	page  []Info // fetched, and not yet yielded
	after string // the last ID or common prefix fetched
	more  bool
	lowAt int // with this many left, it wants another page

	plain       bool // its server is of release 1, which lists one volume and knows no delimiter
	regroupings int  // how often in a row its volumes were left out of a page

	drained bool      // the page was empty before the latest fetch, so the cursor was not in the heap
	split   []*cursor // these take over the volumes that the latest fetch did not cover
}

// newCursors returns a copy of start for each group.
func newCursors(groups []dispatch.Group, start cursor) []*cursor {
	all, pointers := make([]cursor, len(groups)), make([]*cursor, len(groups))
	for i, group := range groups {
		all[i], pointers[i] = start, &all[i]
		all[i].group = group
	}
	return pointers
}

func oneEach(volumes iter.Seq[placement.VolumeID]) (groups []dispatch.Group) {
	for volume := range volumes {
		groups = append(groups, dispatch.Alone(volume))
	}
	return groups
}

// fetch adds a page to cur. It changes nothing else, so many may run at once.
func (l *listing) fetch(ctx context.Context, cur *cursor) error {
	share := float64(cur.group.Size) / float64(len(l.conn.View().Chains))
	room := max(int(share*listIDBytes), 1)
	r := dispatch.Request{
		Op: api.Op_OP_LIST, Volume: cur.group.Volume, Volumes: cur.group.Volumes,
		ID: l.prefix, After: cur.after, Delimiter: l.delimiter, Limit: l.pageHeaders(cur, share),
	}
	if l.multipart {
		r.Extras = &dispatch.Extras{Parts: &api.Parts{Layout: api.Layout_LAYOUT_MULTIPART}}
	}
	if cur.more {
		r.Limit = min(r.Limit, room/len(cur.after)+minPageHeaders) // long IDs would be fetched only to be dropped
	}
	if cur.plain {
		r.Delimiter = ""
		if common := l.commonPrefix(cur.after); common != "" {
			r.After = common + strings.Repeat("\xff", MaxIDBytes-len(common)) // the last ID that can start with it
		}
	}

	reply, err := l.conn.Do(ctx, r)
	if errors.Is(err, dispatch.ErrInvalid) && !l.multipart && (r.Volumes != nil || r.Delimiter != "") { // release 1 knows neither
		cur.split, cur.more = newCursors(oneEach(cur.group.All()), cursor{after: cur.after, plain: true}), false
		return nil
	}
	if err != nil {
		return err
	}
	if err := l.splitOff(cur, reply.Unlisted); err != nil {
		return err
	}
	return l.accept(cur, &r, reply, room)
}

// pageHeaders returns how much to ask of a group that has that share of the volumes.
func (l *listing) pageHeaders(cur *cursor, share float64) int {
	headers := min(max(int(share*listHeaders), minPageHeaders), maxPageHeaders)
	if l.limit == 0 {
		return headers
	}
	wanted := l.limit - l.yielded
	if l.delimiter == "" || cur.plain { // or else this group may hold every common prefix
		// IDs are hashed to volumes, so three standard deviations make a second request rare.
		expected := share * float64(min(wanted, listHeaders))
		headers = min(headers, max(int(expected+3*math.Sqrt(expected))+1, minPageHeaders))
	}
	return min(headers, wanted)
}

// splitOff gives the volumes that a page leaves out to new cursors, which start where the page does.
func (l *listing) splitOff(cur *cursor, unlisted placement.VolumeSet) error {
	if unlisted.Len() == 0 {
		cur.regroupings = 0
		return nil
	}
	volumes := unlisted.Except(nil)
	for volume := range volumes {
		if volume == cur.group.Volume || !cur.group.Has(volume) {
			return cur.malformed("it may not leave out volume %d", volume)
		}
	}
	start := cursor{after: cur.after, regroupings: cur.regroupings + 1}
	if start.regroupings > maxRegroupings {
		cur.split = newCursors(oneEach(volumes), start)
	} else {
		cur.split = newCursors(l.conn.View().Regroup(volumes), start)
	}
	cur.group, cur.regroupings = cur.group.Without(unlisted), 0
	return nil
}

// accept checks the reply to r, and keeps as much of it as fits in room bytes of IDs.
func (l *listing) accept(cur *cursor, r *dispatch.Request, reply *api.Reply, room int) error {
	if len(reply.Headers) > r.Limit || (reply.More && len(reply.Headers) == 0) {
		return cur.malformed("a page of %d objects", len(reply.Headers))
	}
	v, previous := l.conn.View(), r.After
	page := append(make([]Info, 0, len(cur.page)+len(reply.Headers)), cur.page...)
	cur.more = reply.More
	for _, h := range reply.Headers {
		if room <= 0 {
			cur.more = true
			break
		}
		id := string(h.Id)
		common, object := l.commonPrefix(id), id
		if l.multipart {
			object = multipartOfKey(id).ID
		}
		switch {
		case id <= previous || object == "" || len(object) > MaxIDBytes || !strings.HasPrefix(id, l.prefix),
			!h.IsPrefix && !cur.group.Has(v.VolumeOf(object)):
			return cur.malformed("an object is out of place")
		case h.IsPrefix != (common != "" && !cur.plain), h.IsPrefix && id != common:
			return cur.malformed("an ID is not cut at the delimiter")
		}
		previous = id

		info := Info{ID: common, IsPrefix: true}
		if common == "" {
			info = listedInfo(id, h)
		}
		if info.ID != cur.after { // a plain page has every ID of a common prefix
			page, cur.after, room = append(page, info), info.ID, room-len(id)
		}
	}
	cur.page, cur.lowAt = page, (len(page)-len(cur.page))/2
	return nil
}

func listedInfo(id string, h *api.Header) Info {
	return Info{
		ID: id, Version: Version(h.Version), Size: int64(h.Size), Checksum: h.Checksum,
		Modified: time.Unix(0, h.ModifiedUnixNanos), TTL: time.Duration(h.TtlNanos),
	}
}

func (cur *cursor) malformed(format string, args ...any) error {
	return fmt.Errorf("volume %d: %w: %s", cur.group.Volume, dispatch.ErrMalformed, fmt.Sprintf(format, args...))
}
