package volume

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/kv"
	"github.com/catenastore/catena/volume/internal/values"
)

const snapshotPoll = 25 * time.Millisecond

var errNotSaved = errors.New("no checkpoint has reached that point")

// Snapshot is a whole replica at one point in its history. It is only valid
// inside [Store.Snapshot]. What it reads is checked, and damage is an error
// that wraps chain.ErrDamaged.
type Snapshot struct {
	Committed chain.Seq
	Clock     time.Duration // the volume's

	_       [0]func() // not comparable, so that it may gain any field
	space   codec.Space
	digest  chain.Digest
	headers *kv.Cursor
	finder  *kv.Finder
	values  *values.Files
}

// Snapshot waits, as long as ctx lasts, for a checkpoint in which the volume is
// whole, has reached the epoch and has committed seq, and calls f with it. Until
// f returns no disk space comes back, and Close waits. It is safe from any goroutine.
func (s *Store) Snapshot(ctx context.Context, v placement.VolumeID, epoch placement.Epoch, seq chain.Seq, f func(*Snapshot) error) error {
	for {
		if err := s.snapshotIfSaved(v, epoch, seq, f); !errors.Is(err, errNotSaved) {
			return err
		}
		s.saver.asked.Store(true)
		signal(s.backlog.due)
		switch {
		case !s.sleep(snapshotPoll):
			return kv.ErrClosed
		case ctx.Err() != nil:
			return fmt.Errorf("%w: %w", errNotSaved, ctx.Err())
		}
	}
}

func (s *Store) snapshotIfSaved(v placement.VolumeID, epoch placement.Epoch, seq chain.Seq, f func(*Snapshot) error) error {
	last, release := s.saver.hold()
	defer release()
	saved := last.Volumes[v]
	if saved.Standing.Phase != chain.PhaseWhole || saved.Standing.Epoch < epoch || saved.Committed < seq {
		return errNotSaved
	}
	s.saver.snapshots.Add(1)
	defer s.saver.snapshots.Add(-1)
	space := codec.Space{Generation: saved.Generation, Volume: v}
	span := kv.Range{Timestamp: last.Timestamp, Prefix: space.Prefix(), From: space.Key(codec.KindHeader, "")}
	return s.db.Snapshot(span, func(headers *kv.Cursor, finder *kv.Finder) error {
		release()
		return f(&Snapshot{Committed: saved.Committed, Clock: saved.Clock, space: space, digest: saved.Objects, headers: headers, finder: finder, values: s.values})
	})
}

// Each visits the users' objects, once, in order and under their own IDs. It
// notices a missing or stale one only at the end. A value is valid until visit
// returns or calls Part.
func (p *Snapshot) Each(visit func(chain.Object) error) error {
	var digest chain.Digest
	for c := p.headers; c.Valid(); c.Next() {
		kind, key := codec.SplitKey(c.Key())
		if kind != codec.KindHeader {
			break
		}
		o, err := codec.DecodeHeader(c.Key(), c.Record())
		if err != nil {
			return objectError(p.space.Volume, string(key), err)
		}
		digest.Add(o.Sum())
		id, isObject := chain.ObjectID(o.ID)
		if !isObject {
			continue
		}
		if o.Value, err = p.value(o); err != nil {
			return objectError(p.space.Volume, id, err)
		}
		o.ID = id
		if err := visit(o); err != nil {
			return err
		}
	}
	if digest != p.digest {
		return fmt.Errorf("volume %d: %w", p.space.Volume, errMissing)
	}
	return nil
}

// Part returns one part of a large object. It is valid until the next read.
func (p *Snapshot) Part(of chain.Header, index uint32) ([]byte, error) {
	key := p.space.Key(codec.KindHeader, chain.PartKey(of.Traits.Get().Parts.Upload, index))
	part, err := codec.DecodeHeader(key, p.finder.Find(key))
	if err == nil {
		part.Value, err = p.value(part)
	}
	if err != nil {
		return nil, objectError(p.space.Volume, of.ID, fmt.Errorf("part %d: %w", index, err))
	}
	return part.Value, nil
}

func (p *Snapshot) value(o chain.Object) ([]byte, error) {
	if !codec.Inline(o.Size) {
		key := p.space.Key(codec.KindValue, o.ID)
		place, err := codec.DecodePlace(key, p.finder.Find(key))
		if err == nil {
			o.Value, err = p.values.Read(place)
		}
		if err != nil {
			return nil, err
		}
	}
	return o.Value, codec.CheckValue(o)
}
