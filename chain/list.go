package chain

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/catenastore/catena/placement"
)

const (
	listBytes = 256 << 10 // of IDs in one reply
	// maxListings are read at once.
	maxListings = 16
)

// listing answers an OpList. Each of its volumes must first pass the test of a
// query; those that fail are left out. The rest are then read in one pass.
type listing struct {
	node    *Node
	request Request
	bytes   int

	volumes, unlisted placement.VolumeSet
	unproven          int    // volumes whose query still waits
	refusal           Status // of the whole request, if not zero
	reading           bool

	headers []Header
	more    bool
	err     error
}

func (n *Node) list(q *Request) {
	if n.plain && len(q.Volumes) > 0 {
		n.refuse(q.Caller, StatusInvalid)
		return
	}
	if !n.mayHoldListing() {
		n.refuse(q.Caller, StatusBusy)
		return
	}
	l := &listing{node: n, request: *q, bytes: q.bytes(), volumes: slices.Clone(q.Volumes)}
	l.volumes.Add(q.Volume)
	var proven placement.VolumeSet
	if n.now < n.lease {
		proven = n.quiet
	}
	// The request's own volume goes first, so that the others cannot use up the room to wait.
	l.prove(q.Volume)
	for v := range l.volumes.Except(proven) {
		if v != q.Volume {
			l.prove(v)
		}
	}
	n.queued.listingBytes += l.bytes
	n.listings = append(n.listings, l)
}

func (l *listing) prove(v placement.VolumeID) {
	l.unproven++
	if r := l.node.replicas[v]; r != nil && r.serving() {
		r.query(&Request{Op: OpList}, l)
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

func (l *listing) leaveOut(v placement.VolumeID, status Status) {
	switch {
	case v == l.request.Volume:
		l.refusal = status
	case l.reading: // the page may hold what is left of the volume
		l.refusal = StatusBusy
	default:
		l.volumes.Remove(v)
		l.unlisted.Add(v)
	}
}

// withdraw takes a replica out of the listings under way: its objects are about to be no longer the volume's.
func (r *replica) withdraw() {
	v := r.chain.Volume
	r.node.quiet.Remove(v)
	for _, l := range r.node.listings {
		if l.volumes.Has(v) {
			l.leaveOut(v, StatusMoved)
		}
	}
}

// startListings reads, oldest first, those whose volumes have all been decided.
func (n *Node) startListings() {
	reading := 0
	for i := 0; i < len(n.listings) && reading < maxListings; i++ {
		l := n.listings[i]
		if !l.reading && l.unproven == 0 && n.mayRead(nil) {
			l.reading = true
			if n.start(l, &n.out.Scans); n.plain {
				i-- // it has finished
				continue
			}
		}
		if l.reading {
			reading++
		}
	}
}

// Run uses only what no longer changes once the listing is reading.
func (l *listing) Run() {
	q, bytes := &l.request, 0
	prefix, _ := ObjectID(q.ID)
	after, _ := ObjectID(q.After)
	l.err = l.node.store.List(l.volumes, q.ID, q.After, func(h Header) (skip string, more bool) {
		id, isObject := ObjectID(h.ID)
		if !isObject {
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

func (l *listing) finish() {
	n, q := l.node, &l.request
	n.listings = slices.DeleteFunc(n.listings, func(other *listing) bool { return other == l })
	n.queued.listingBytes -= l.bytes
	n.readBytes += readCost * (1 + len(l.headers))
	switch {
	case l.refusal != 0:
		n.refuse(q.Caller, l.refusal)
	case errors.Is(l.err, ErrDamaged):
		n.replicas[q.Volume].markDamaged()
		n.refuse(q.Caller, StatusDamaged)
	case l.err != nil:
		n.refuse(q.Caller, StatusBusy)
	default:
		clock := n.replicas[q.Volume].clock()
		l.shiftDeadlines(clock)
		n.reply(Reply{Caller: q.Caller, Result: Result{Status: StatusOK}, Headers: l.headers, More: l.more, Unlisted: l.unlisted, Clock: clock})
	}
}

// shiftDeadlines puts the deadlines of all volumes on the one clock that a reply has.
func (l *listing) shiftDeadlines(clock time.Duration) {
	n := l.node
	for i, h := range l.headers {
		traits := h.Traits.Get()
		if traits.Expires == 0 {
			continue
		}
		if r := n.replicas[placement.VolumeOf(h.ID, n.cluster.Settings.Volumes)]; r != nil && r.chain.Volume != l.request.Volume {
			traits.Expires = clock + max(traits.Expires-r.clock(), 1)
			l.headers[i].Traits = &traits
		}
	}
}
