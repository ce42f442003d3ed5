package volume

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/dchest/siphash"
	"github.com/lni/goutils/syncutil"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/order"
)

var errClosed = errors.New("the store is closed")

// Store holds all the volumes of one server.
type Store struct {
	opts   Options
	limits limits
	folder *folder
	order  *order.Order
	secret [2]uint64 // keys the hash of IDs

	// mu is never held across a read or a write of the disk.
	mu         sync.Mutex
	replicas   map[placement.VolumeID]*replica
	segments   segments
	cache      cache
	open       *Batch
	unwritten  []*Batch               // sealed, and not yet in the log
	generation uint32                 // the highest one given out
	crowded    map[objectRef]struct{} // objects in so many pieces that they should be joined
	scratch    []byte

	generations []atomic.Uint32 // each volume's, for listings, which run without mu

	syncing sync.Mutex // held by Sync, so that Close can wait for it
	mark    atomic.Uint64
	reads   atomic.Uint64 // for requests
	saver   saver
	sorter  sorter
	room    room
	stall   stall

	collectDue, mergeDue, joinDue wait.Signal
	collected                     atomic.Int64

	workers  *syncutil.Stopper
	failure  atomic.Pointer[error]
	failed   chan struct{} // closed when failure is set
	closing  sync.Once
	closeErr error
}

var _ chain.Disk = (*Store)(nil)

// Open locks a folder, makes it a server's if it is empty, migrates it if it has an
// earlier format, and recovers its volumes.
func Open(opts Options) (*Store, error) {
	limits, err := opts.resolve()
	if err != nil {
		return nil, err
	}
	s := &Store{
		opts:        opts,
		limits:      limits,
		replicas:    make(map[placement.VolumeID]*replica),
		cache:       cache{limit: limits.cache},
		crowded:     make(map[objectRef]struct{}),
		generations: make([]atomic.Uint32, placement.MaxVolumes+1),
		saver:       saver{due: wait.NewSignal(), synced: wait.NewSignal()},
		collectDue:  wait.NewSignal(), mergeDue: wait.NewSignal(), joinDue: wait.NewSignal(),
		workers: syncutil.NewStopper(),
		failed:  make(chan struct{}),
	}
	if s.folder, err = lockFolder(opts.Dir); err == nil {
		if err = s.migrateAndStart(); err != nil {
			err = errors.Join(err, s.Close())
		}
	}
	if err != nil {
		return nil, fmt.Errorf("open folder %q: %w", opts.Dir, err)
	}
	return s, nil
}

func (s *Store) start() error {
	if err := s.recover(); err != nil {
		return err
	}
	lock, err := os.Stat(s.folder.path(lockFile))
	if err != nil {
		return err
	}
	s.saver.started = true
	if s.workers.RunWorker(s.runCheckpoints); !s.opts.still {
		s.workers.RunWorker(s.runCollector)
		s.workers.RunWorker(s.runMerges)
		s.workers.RunWorker(s.runJoins)
		s.workers.RunWorker(func() { s.runPresenceChecks(lock) })
	}
	return nil
}

// Close ends the background work and unlocks the folder. Like a crash, it may
// drop writes that were not synced. Further calls return the first result.
func (s *Store) Close() error {
	s.closing.Do(func() {
		s.workers.Stop()
		s.syncing.Lock()
		defer s.syncing.Unlock()
		// This only spares the next Open the replay, so it is not worth waiting for space.
		if s.saver.started && s.Err() == nil {
			if err := s.checkpoint(); !errors.Is(err, errClosed) {
				s.closeErr = err
			}
		}
		if s.order != nil {
			s.order.Close()
		}
		s.closeErr = errors.Join(s.closeErr, s.closeSegments(), s.folder.lock.Close())
	})
	return s.closeErr
}

// Err returns the write failure after which nothing more becomes durable, if there was one.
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

// hash is how the index knows an ID. It is never zero.
func (s *Store) hash(id string) uint64 {
	return max(siphash.Hash(s.secret[0], s.secret[1], unsafe.Slice(unsafe.StringData(id), len(id))), 1)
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

// Write implements chain.Store.
func (s *Store) Write(w chain.Write) {
	if w.Volume > placement.MaxVolumes {
		panic(fmt.Sprintf("volume %d is out of range", w.Volume))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.write(&w)
}

// write needs mu.
func (s *Store) write(w *chain.Write) {
	offset, length := s.open.add(w)
	s.apply(w, offset, length)
}
