package chain

import (
	"errors"
	"strings"
	"time"

	"github.com/catenastore/catena/placement"
)

// listBytes bounds the IDs in one reply.
const listBytes = 256 << 10

// listing answers an OpList. Each of its volumes must first pass the test of a
// query; those that fail are left out. The rest are then read in one pass.
type listing struct {
	node    *Node
	request Request
	bytes   int

	volumes, unlisted placement.VolumeSet
	unproven          int    // volumes whose query still waits
	status            Status // of the whole request
	reading           bool

	headers []Header
	more    bool
	err     error
}

// prove puts a query to one volume, which calls decide now or later.
func (l *listing) prove(v placement.VolumeID) {
	l.unproven++
	if r := l.node.replicas[v]; r != nil && r.serving() {
		r.queries.submit(&Request{Op: OpList}, l)
	} else {
		l.decide(v, StatusMoved)
	}
}

// decide takes the outcome of one volume's query.
func (l *listing) decide(v placement.VolumeID, status Status) {
	l.unproven--
	if status != StatusOK {
		l.leaveOut(v, status)
	}
}

// leaveOut drops a volume from the listing, for the client to ask elsewhere, or fails the listing if it cannot.
func (l *listing) leaveOut(v placement.VolumeID, status Status) {
	switch {
	case v == l.request.Volume:
		l.status = status
	case l.reading: // the page may hold what is left of the volume
		l.status = StatusBusy
	default:
		l.volumes.Remove(v)
		l.unlisted.Add(v)
	}
}

// Run uses only what no longer changes once the listing is reading.
func (l *listing) Run() {
	q, bytes := &l.request, 0
	prefix, _ := q.listedID(q.ID)
	after, _ := q.listedID(q.After)
	l.err = l.node.store.List(l.volumes, q.ID, q.After, func(h Header) (skip string, more bool) {
		id, listed := q.listedID(h.ID)
		if !listed {
			return "", false // the keys of uploads come last
		}
		h.ID = id
		if at := strings.Index(id[len(prefix):], q.Delimiter); at >= 0 && q.Delimiter != "" {
			h = Header{ID: id[:len(prefix)+at+len(q.Delimiter)]}
			if skip = objectKey(h.ID); h.ID <= after {
				return skip, true
			}
		}
		if l.more = len(l.headers) == q.Limit || bytes >= listBytes; !l.more {
			l.headers = append(l.headers, h)
			bytes += len(h.ID)
		}
		return skip, !l.more
	})
}

// listedID returns what a listing shows for a key, or false if the key is not of the kind that it lists.
func (q *Request) listedID(key string) (id string, listed bool) {
	if q.Parts.Layout == LayoutMultipart {
		return strings.CutPrefix(key, q.listedPrefix())
	}
	return ObjectID(key)
}

func (l *listing) finish() {
	n, q := l.node, &l.request
	n.listings.remove(l)
	n.reads.answeredBytes += readCost * (1 + len(l.headers))
	switch {
	case l.status != StatusOK:
		n.refuse(q.Caller, l.status)
	case errors.Is(l.err, ErrDamaged):
		n.replicas[q.Volume].markDamaged()
		n.refuse(q.Caller, StatusDamaged)
	case l.err != nil:
		n.refuse(q.Caller, StatusBusy)
	default:
		clock := n.replicas[q.Volume].history.clock()
		l.shiftDeadlines(clock)
		n.reply(Reply{Caller: q.Caller, Result: Result{Status: StatusOK}, Headers: l.headers, More: l.more, Unlisted: l.unlisted, Clock: clock})
	}
}

// shiftDeadlines puts the deadlines of all volumes on the one clock that a reply has.
func (l *listing) shiftDeadlines(clock time.Duration) {
	n := l.node
	for i, h := range l.headers {
		if !h.Traits.expires() {
			continue
		}
		traits, id := *h.Traits, h.ID
		if l.request.Parts.Layout == LayoutMultipart { // no piece expires, so this is an upload's entry
			id = id[:len(id)-entrySuffixBytes]
		}
		if r := n.replicas[placement.VolumeOf(id, n.cluster.Settings.Volumes)]; r != nil && r.chain.Volume != l.request.Volume {
			traits.Expires = clock + max(traits.Expires-r.history.clock(), 1)
			l.headers[i].Traits = &traits
		}
	}
}
