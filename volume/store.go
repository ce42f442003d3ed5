package volume

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/lni/goutils/syncutil"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/kv"
	"github.com/catenastore/catena/volume/internal/values"
	"github.com/catenastore/catena/volume/internal/wal"
)

// Store holds all the volumes of one server.
type Store struct {
	opts   Options
	limits limits
	folder *folder
	log    *wal.Log
	db     *kv.DB
	values *values.Files

	// The caller's calls never overlap; mu only keeps out the end of a checkpoint.
	mu         sync.Mutex
	replicas   map[placement.VolumeID]*replica
	cache      cache
	open       *Batch
	generation uint64 // the highest one given out

	syncing sync.Mutex // held by Sync, so that Close can wait for it
	mark    atomic.Uint64
	backlog backlog
	saver   saver
	room    room
	stall   stall

	workers  *syncutil.Stopper
	failure  atomic.Pointer[error]
	failed   chan struct{} // closed when failure is set
	closing  sync.Once
	closeErr error
}

var _ chain.Store = (*Store)(nil)

// Open locks a folder, makes it a server's if it is empty, and recovers its volumes.
func Open(opts Options) (*Store, error) {
	limits, err := opts.resolve()
	if err != nil {
		return nil, err
	}
	s := &Store{
		opts:     opts,
		limits:   limits,
		replicas: make(map[placement.VolumeID]*replica),
		cache:    cache{limit: limits.cache},
		backlog:  backlog{due: make(chan struct{}, 1), shrunk: make(chan struct{}, 1)},
		workers:  syncutil.NewStopper(),
		failed:   make(chan struct{}),
	}
	if s.folder, err = lockFolder(opts.Dir); err != nil {
		return nil, fmt.Errorf("open folder %q: %w", opts.Dir, err)
	}
	if err := s.recover(); err != nil {
		return nil, fmt.Errorf("open folder %q: %w", opts.Dir, errors.Join(err, s.closeFiles()))
	}
	s.workers.RunWorker(s.runCheckpoints)
	s.workers.RunWorker(s.runCollector)
	s.workers.RunWorker(s.runReclaimer)
	return s, nil
}

// Close ends the background work and unlocks the folder. Like a crash, it may
// drop writes that were not synced. Further calls return the first result.
func (s *Store) Close() error {
	s.closing.Do(func() {
		s.workers.Stop()
		s.syncing.Lock()
		defer s.syncing.Unlock()
		// This only spares the next Open the replay, so it is not worth waiting for space.
		if s.Err() == nil && s.backlog.size() > 0 {
			if err := s.checkpoint(); !errors.Is(err, kv.ErrClosed) {
				s.closeErr = err
			}
		}
		s.closeErr = errors.Join(s.closeErr, s.closeFiles())
	})
	return s.closeErr
}

func (s *Store) closeFiles() error {
	var err error
	if s.db != nil {
		// Closing flushes a memtable, which on a full disk would be a SIGBUS.
		if err = s.needRoom(0); err == nil {
			err = s.db.Close()
		}
	}
	if s.values != nil {
		err = errors.Join(err, s.values.Close())
	}
	if s.log != nil {
		err = errors.Join(err, s.log.Close())
	}
	return errors.Join(err, s.folder.lock.Close())
}

// Err returns the write failure after which nothing more becomes durable, if there was one.
// It is safe from any goroutine.
func (s *Store) Err() error {
	if err := s.failure.Load(); err != nil {
		return *err
	}
	return nil
}

func (s *Store) fail(err error) error {
	err = fmt.Errorf("write to folder %q: %w", s.opts.Dir, err)
	if s.failure.CompareAndSwap(nil, &err) {
		close(s.failed)
	}
	return s.Err()
}

// Volumes implements chain.Store.
func (s *Store) Volumes() []placement.VolumeID {
	s.mu.Lock()
	defer s.mu.Unlock()
	var ids []placement.VolumeID
	for id, r := range s.replicas {
		if r.state.Phase != chain.PhaseNone {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	return ids
}

// State implements chain.Store.
func (s *Store) State(v placement.VolumeID) *chain.State {
	s.mu.Lock()
	defer s.mu.Unlock()
	return &s.replica(v).state
}

// Digest implements chain.Store.
func (s *Store) Digest(v placement.VolumeID) chain.Digest {
	s.mu.Lock()
	defer s.mu.Unlock()
	if r := s.replicas[v]; r != nil {
		return r.digest
	}
	return chain.Digest{}
}

func (s *Store) replica(v placement.VolumeID) *replica {
	r := s.replicas[v]
	if r == nil {
		r = &replica{space: codec.Space{Volume: v}}
		s.replicas[v] = r
	}
	return r
}

func (s *Store) spaceOf(v placement.VolumeID) codec.Space {
	s.mu.Lock()
	defer s.mu.Unlock()
	if r := s.replicas[v]; r != nil {
		return r.space
	}
	return codec.Space{Volume: v}
}

// Write implements chain.Store.
func (s *Store) Write(w chain.Write) {
	if w.Volume > placement.MaxVolumes {
		panic(fmt.Sprintf("volume %d is out of range", w.Volume))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.replica(w.Volume)
	committed := r.state.Apply(w)
	s.open.add(r, w)
	if w.Kind == chain.WriteClear {
		s.clear(r)
		return
	}
	if r.space.Generation == 0 {
		s.generation++
		r.space.Generation = s.generation
	}
	forEffects(w, committed, func(c change) { s.apply(r, c) })
}
