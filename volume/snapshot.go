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

	_        [0]func() // not comparable, so that it may gain any field
	catalog  *catalog
	reader   *reader
	ordering *ordering
	replica  *replica

	// These are as of the snapshot's point.
	keyspace codec.Keyspace
	digest   chain.Digest
	view     *order.View
	round    orderRound

	// before holds, by hash, the old version of each object that has changed since, or nil if it did not exist.
	// The segments of those versions are pinned. Any other object is read from the replica. catalog.mu guards it.
	before map[uint64]*version
}

// Snapshot waits, as long as ctx lasts, until the volume is whole, has reached the epoch and has
// committed seq, and calls f with it. The space of objects that change meanwhile stays until f returns.
func (s *Store) Snapshot(ctx context.Context, v placement.VolumeID, epoch placement.Epoch, seq chain.Seq, f func(*Snapshot) error) error {
	for {
		p := &Snapshot{catalog: s.catalog, reader: s.reader, ordering: s.ordering}
		err := p.open(v, epoch, seq)
		if err == nil {
			defer p.close()
			return f(p)
		}
		switch {
		case !errors.Is(err, errNotReached) && !errors.Is(err, errRebuilding):
			return err
		case !s.wait(orderPoll, nil):
			return errClosed
		case ctx.Err() != nil:
			return fmt.Errorf("%w: %w", err, ctx.Err())
		}
	}
}

// open fixes the snapshot's point. It takes the state and the view in one hold of catalog.mu, so they agree.
func (p *Snapshot) open(v placement.VolumeID, epoch placement.Epoch, seq chain.Seq) error {
	c := p.catalog
	p.round = p.ordering.round()
	if err := c.order.Sort(); err != nil {
		return err
	}
	c.mu.Lock()
	r := c.replicas[v]
	if r == nil || r.state.Phase != chain.PhaseWhole || r.state.Epoch < epoch || r.state.Committed < seq {
		c.mu.Unlock()
		return errNotReached
	}
	p.Committed, p.Clock = r.state.Committed, r.state.Ledger.Clock
	p.replica, p.keyspace, p.digest = r, r.keyspace, r.digest
	p.view, p.before = c.order.Instant(), map[uint64]*version{}
	r.snapshots = append(r.snapshots, p)
	c.mu.Unlock()
	if err := p.ordering.checkView(p.round); err != nil {
		p.close()
		return err
	}
	return nil
}

// preserveForSnapshots must come before each change to an object, so that
// the open snapshots keep the version that they saw. It needs catalog.mu.
func (r *replica) preserveForSnapshots(hash uint64) {
	for _, p := range r.snapshots {
		p.preserve(hash)
	}
}

func (p *Snapshot) preserve(hash uint64) {
	if _, known := p.before[hash]; known {
		return
	}
	p.before[hash] = nil
	if now, found := (objectRef{p.replica, hash}).current(); found {
		now.pieces = slices.Clone(now.pieces)
		p.before[hash] = &now
		for _, record := range now.records() {
			p.catalog.segments.pin(record.place)
		}
	}
}

func (p *Snapshot) close() {
	p.view.Close()
	p.catalog.mu.Lock()
	defer p.catalog.mu.Unlock()
	p.replica.snapshots = slices.DeleteFunc(p.replica.snapshots, func(other *Snapshot) bool { return other == p })
	for _, old := range p.before {
		if old == nil {
			continue
		}
		for _, record := range old.records() {
			p.catalog.segments.unpin(record.place)
		}
	}
}

// read returns an object that must have existed at the snapshot's point.
func (p *Snapshot) read(key string) (chain.Object, error) {
	ref, cleared := objectRef{p.replica, p.catalog.hash(key)}, false
	o, found, err := p.reader.fetch(func() (version, bool) {
		cleared = p.replica.keyspace != p.keyspace
		switch old, changed := p.before[ref.hash]; {
		case cleared || changed && old == nil:
			return version{}, false
		case changed:
			return *old, true
		default:
			return ref.current()
		}
	}, key, withValue)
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
	w := volumeWalk(p.keyspace, "", "")
	err := w.run(p.view, func(h chain.Header) (string, bool) {
		digest.Add(h.Sum())
		id, isObject := chain.ObjectID(h.ID)
		if !isObject {
			return "", true
		}
		o, err := p.read(h.ID)
		if err != nil {
			failure = objectError(p.keyspace.Volume, id, err)
		} else {
			o.ID = id
			failure = visit(o)
		}
		return "", failure == nil
	})
	err = p.ordering.rebuildIfBroken(p.round, err)
	if err == nil && failure == nil && digest != p.digest {
		err = errMissing
	}
	if err != nil {
		return fmt.Errorf("volume %d: %w", p.keyspace.Volume, err)
	}
	return failure
}

// Part returns one part of a large object.
func (p *Snapshot) Part(of chain.Header, index uint32) ([]byte, error) {
	part, err := p.read(chain.PartKey(of.Traits.Get().Parts.Upload, index))
	if err != nil {
		return nil, objectError(p.keyspace.Volume, of.ID, fmt.Errorf("part %d: %w", index, err))
	}
	return part.Value, nil
}
