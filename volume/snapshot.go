package volume

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/order"
)

var (
	errNotReached = errors.New("the replica has not reached that point")
	errCleared    = errors.New("the replica was discarded during the snapshot")
	errMissing    = fmt.Errorf("records are missing or stale: %w", chain.ErrDamaged)
)

// Snapshot is a whole replica at one point in its history. It is only valid
// inside [Store.Snapshot]. What it reads is checked, and damage is an error
// that wraps chain.ErrDamaged.
type Snapshot struct {
	Committed chain.Seq
	Clock     time.Duration // the volume's

	_       [0]func() // not comparable, so that it may gain any field
	store   *Store
	replica *replica
	space   codec.Keyspace
	digest  chain.Digest
	view    *order.View
	round   uint64 // of the sorter

	// before holds, by hash, the objects that have changed since, and is nil for those that did not exist.
	// Their segments are pinned. Store.mu guards it.
	before map[uint64]*version
}

// Snapshot waits, as long as ctx lasts, until the volume is whole, has reached the epoch and has
// committed seq, and calls f with it. The space of objects that change meanwhile stays until f returns.
func (s *Store) Snapshot(ctx context.Context, v placement.VolumeID, epoch placement.Epoch, seq chain.Seq, f func(*Snapshot) error) error {
	for {
		p, err := s.openSnapshot(v, epoch, seq)
		if err == nil {
			defer p.close()
			return f(p)
		}
		switch {
		case !errors.Is(err, errNotReached) && !errors.Is(err, errReordering):
			return err
		case !s.wait(orderPoll, nil):
			return errClosed
		case ctx.Err() != nil:
			return fmt.Errorf("%w: %w", err, ctx.Err())
		}
	}
}

func (s *Store) openSnapshot(v placement.VolumeID, epoch placement.Epoch, seq chain.Seq) (*Snapshot, error) {
	round := s.sorter.round.Load()
	if err := s.order.Sort(); err != nil {
		return nil, err
	}
	s.mu.Lock()
	r := s.replicas[v]
	if r == nil || r.state.Phase != chain.PhaseWhole || r.state.Epoch < epoch || r.state.Committed < seq {
		s.mu.Unlock()
		return nil, errNotReached
	}
	p := &Snapshot{
		Committed: r.state.Committed, Clock: r.state.Ledger.Clock, store: s, replica: r, space: r.space, digest: r.digest,
		view: s.order.Instant(), round: round, before: map[uint64]*version{},
	}
	r.snapshots = append(r.snapshots, p)
	s.mu.Unlock()
	if err := s.checkOrder(round); err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

// remember comes before each change to an object. It needs mu.
func (s *Store) remember(r *replica, hash uint64) {
	for _, p := range r.snapshots {
		if _, known := p.before[hash]; known {
			continue
		}
		p.before[hash] = nil
		if now, found := (objectRef{r, hash}).current(); found {
			now.pieces = slices.Clone(now.pieces)
			p.before[hash] = &now
			s.pinVersion(&now, +1)
		}
	}
}

func (s *Store) pinVersion(v *version, by int) {
	if v == nil {
		return
	}
	for _, record := range v.records() {
		s.segments.pin(record.place, by)
	}
}

func (p *Snapshot) close() {
	p.view.Close()
	p.store.mu.Lock()
	defer p.store.mu.Unlock()
	p.replica.snapshots = slices.DeleteFunc(p.replica.snapshots, func(other *Snapshot) bool { return other == p })
	for _, old := range p.before {
		p.store.pinVersion(old, -1)
	}
}

// read returns an object that must have existed.
func (p *Snapshot) read(key string) (chain.Object, error) {
	ref, cleared := objectRef{p.replica, p.store.hash(key)}, false
	o, found, err := p.store.fetch(func() (version, bool) {
		old, changed := p.before[ref.hash]
		if cleared = p.replica.space != p.space; cleared || changed && old == nil {
			return version{}, false
		} else if changed {
			return *old, true
		}
		return ref.current()
	}, key, true)
	switch {
	case cleared:
		err = errCleared
	case err == nil && (!found || o.ID != key):
		err = errMissing
	}
	return o, err
}

// Each visits the users' objects, once, in order and under their own IDs. It
// notices a missing or stale one only at the end.
func (p *Snapshot) Each(visit func(chain.Object) error) error {
	var digest chain.Digest
	var failure error
	w := volumeWalk(p.space, "", "")
	err := w.run(p.view, func(h chain.Header) (string, bool) {
		digest.Add(h.Sum())
		id, isObject := chain.ObjectID(h.ID)
		if !isObject {
			return "", true
		}
		o, err := p.read(h.ID)
		if o.ID = id; err != nil {
			failure = objectError(p.space.Volume, id, err)
		} else {
			failure = visit(o)
		}
		return "", failure == nil
	})
	if err = p.store.distrust(p.round, err); err == nil && failure == nil && digest != p.digest {
		err = errMissing
	}
	if err != nil {
		return fmt.Errorf("volume %d: %w", p.space.Volume, err)
	}
	return failure
}

// Part returns one part of a large object.
func (p *Snapshot) Part(of chain.Header, index uint32) ([]byte, error) {
	part, err := p.read(chain.PartKey(of.Traits.Get().Parts.Upload, index))
	if err != nil {
		return nil, objectError(p.space.Volume, of.ID, fmt.Errorf("part %d: %w", index, err))
	}
	return part.Value, nil
}
