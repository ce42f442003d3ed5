package chain

import (
	"slices"

	"github.com/catenastore/catena/placement"
)

// keysPerSearchStep bounds the errands and the removals of one step.
const keysPerSearchStep = 256

// orphanSearch is the head's pass over its volume's stripes, which follows each audit. It frees what a sweep cannot:
//
//   - Parts whose upload has no record. They arrived after their sweep, or an operator accepted the loss of a volume.
//     A record commits before any part is sent, so one that is missing after a part was seen has gone for good.
//   - Uploads whose owner was replaced while it could not be read, so that their records got no deadline.
type orphanSearch struct {
	replica *replica
	after   string // the last key that it has read
	busy    bool   // a step is under way
}

// searchForOrphans starts a search, unless one is under way or the volume can hold no stripes.
func (r *replica) searchForOrphans() {
	if r.orphans == nil && r.isHead() && r.node.cluster.Protocol >= placement.StripedProtocol && r.history.digest().Count > 0 {
		r.orphans = &orphanSearch{replica: r, after: recordPrefix}
		r.touch()
	}
}

func (s *orphanSearch) ended() bool {
	r := s.replica
	return r.orphans != s || r.gone || !r.serving()
}

// tick begins the next step. The searches of a server read the disk one at a time.
func (s *orphanSearch) tick() {
	r, n, v := s.replica, s.replica.node, s.replica.chain.Volume
	if s.busy || n.searching || r.chain.Settling || !n.hasRoomForErrands() {
		return
	}
	scan := &stripeScan{last: s.after, left: min(n.limits.ChunkObjects, keysPerSearchStep)}
	s.busy, n.searching = true, true
	n.scan(func() { scan.read(n.store, v) }, func() {
		if n.searching = false; !s.ended() {
			s.inquire(scan)
		}
	})
}

// inquire asks the home of each stripe that the scan has found whether it knows the upload.
func (s *orphanSearch) inquire(scan *stripeScan) {
	r := s.replica
	if r.expirer != nil {
		for _, key := range scan.unowned {
			r.expirer.addDue(key)
		}
	}
	var names []uploadName
	var questions []Request
	for _, key := range scan.parts {
		if name := nameIn(key); len(names) == 0 || name != names[len(names)-1] {
			names = append(names, name)
			questions = append(questions, Request{Op: OpStatUpload, Home: name.home, Parts: Parts{Layout: LayoutStriped, Upload: name.upload}})
		}
	}
	r.node.runErrands(questions, func(answers []Status) {
		if s.ended() {
			return
		}
		for _, key := range scan.parts {
			if answers[slices.Index(names, nameIn(key))] == StatusNotFound && (!r.tooShort() || r.history.Damaged) {
				r.observe(EventOrphanRemoved)
				r.head.issue(removal(key))
			}
		}
		if s.busy, s.after = false, scan.last; scan.left > 0 { // it has reached the end, or damage
			r.orphans = nil
		}
	})
}

// stripeScan reads the next records and parts of a volume.
type stripeScan struct {
	last string // the key after which it starts, and then the last that it read
	left int    // headers that it may still read

	parts   []string
	unowned []string // records with no deadline whose owner was not seen to use them
}

// read leaves errors to the audit.
func (s *stripeScan) read(store Store, v placement.VolumeID) {
	_ = store.Scan(v, "\xff", s.last, func(h Header) bool {
		switch {
		case h.ID >= entryPrefix:
			return false
		case !isRecordKey(h.ID):
			s.parts = append(s.parts, h.ID)
		case !h.Traits.expires():
			s.unowned = append(s.unowned, h.ID)
		}
		s.last, s.left = h.ID, s.left-1
		return s.left > 0
	})
	s.unowned = slices.DeleteFunc(s.unowned, func(key string) bool {
		stored, _, _ := store.Get(v, key)
		rec, err := decodeRecord(&stored)
		if err != nil {
			return false
		}
		owner, _, _ := store.Stat(v, rec.owner)
		return rec.isUsedBy(owner)
	})
}
