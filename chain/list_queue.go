package chain

import (
	"slices"

	"github.com/catenastore/catena/placement"
)

// maxListings are read at once.
const maxListings = 16

// listingQueue holds the listings that have not been answered, the oldest first.
type listingQueue struct {
	node     *Node
	listings []*listing
	bytes    int // an eighth of Limits.HeldBytes bounds it
}

func (s *listingQueue) submit(q *Request) {
	n := s.node
	if n.plain && len(q.Volumes) > 0 {
		n.refuse(q.Caller, StatusInvalid)
		return
	}
	if 8*s.bytes >= n.limits.HeldBytes {
		n.refuse(q.Caller, StatusBusy)
		return
	}
	l := &listing{node: n, request: *q, bytes: q.bytes(), volumes: slices.Clone(q.Volumes), status: StatusOK}
	l.volumes.Add(q.Volume)
	var proven placement.VolumeSet
	if n.hasLease() {
		proven = n.clean
	}
	// The request's own volume goes first, so that the others cannot use up the room to wait.
	l.prove(q.Volume)
	for v := range l.volumes.Except(proven) {
		if v != q.Volume {
			l.prove(v)
		}
	}
	s.bytes += l.bytes
	s.listings = append(s.listings, l)
}

// start reads the listings whose volumes have all been decided.
func (s *listingQueue) start() {
	n, reading := s.node, 0
	for i := 0; i < len(s.listings) && reading < maxListings; i++ {
		l := s.listings[i]
		if !l.reading && l.unproven == 0 && n.reads.admits(func() (small bool) { return false }) {
			l.reading = true
			if n.start(l, &n.out.Scans); n.plain {
				i-- // it has finished, and left the queue
				continue
			}
		}
		if l.reading {
			reading++
		}
	}
}

// withdraw takes a volume out of the listings under way, because our objects are about to be no longer the volume's.
func (s *listingQueue) withdraw(v placement.VolumeID) {
	s.node.clean.Remove(v)
	for _, l := range s.listings {
		if l.volumes.Has(v) {
			l.leaveOut(v, StatusMoved)
		}
	}
}

func (s *listingQueue) remove(l *listing) {
	s.listings = slices.DeleteFunc(s.listings, func(other *listing) bool { return other == l })
	s.bytes -= l.bytes
}
