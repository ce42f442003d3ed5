package chain

import (
	"github.com/catenastore/catena/internal/stripe"
	"github.com/catenastore/catena/placement"
)

// pieceCleaner deletes the pieces of a multipart upload that has ended: all of them
// if no object uses the upload, and otherwise those that its manifest leaves out.
type pieceCleaner struct {
	replica *replica
	scan    *pieceScan // at most one at a time
}

// step deletes some of them, and reports whether none was left.
func (c *pieceCleaner) step(name uploadName, owned bool) (done bool, err error) {
	r := c.replica
	if r.view.hasUncommittedUnder(name.key(piecePrefix)) || r.view.uncommitted[name.key(manifestPrefix)] != nil {
		return false, nil
	}
	unused, err := c.findUnused(name, owned)
	if err != nil {
		return false, err
	}
	for _, piece := range unused {
		r.observe(EventPieceRemoved)
		r.head.releaseParts(piece)
		r.head.issue(removal(piece.ID))
	}
	return len(unused) == 0, nil
}

// findUnused returns errCold until it has its findings, and then returns them once.
func (c *pieceCleaner) findUnused(name uploadName, owned bool) ([]Header, error) {
	n, v := c.replica.node, c.replica.chain.Volume
	fits := func() bool { return c.scan.name == name && c.scan.owned == owned }
	if (c.scan == nil || c.scan.done && !fits()) && n.expiry.mayScan() {
		s := &pieceScan{name: name, owned: owned}
		c.scan = s
		n.expiry.scan(n, func() { s.err = s.read(n.store, v) }, func() { s.done = true })
	}
	s := c.scan
	if s == nil || !s.done || !fits() {
		return nil, errCold
	}
	c.scan = nil
	return s.unused, s.err
}

// pieceScan reads an upload that has ended. That gains no pieces and no other manifest, so the findings do not go out of date.
type pieceScan struct {
	name  uploadName
	owned bool

	unused []Header // a few of them
	err    error
	done   bool
}

func (s *pieceScan) read(store Store, v placement.VolumeID) error {
	used := map[uint32]bool{}
	if s.owned {
		stored, found, err := store.Get(v, s.name.key(manifestPrefix))
		if err != nil {
			return err
		}
		manifest, err := stripe.DecodeManifest(stored.Value)
		if err != nil || !found {
			return ErrDamaged
		}
		for _, p := range manifest {
			used[p.Number] = true
		}
	}
	return store.Scan(v, s.name.key(piecePrefix), "", func(h Header) bool {
		if !used[pieceNumber(h.ID)] {
			s.unused = append(s.unused, h)
		}
		return len(s.unused) < partsPerStep
	})
}
