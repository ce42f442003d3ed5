package volume

import (
	"errors"
	"fmt"
	"sync"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/volume/internal/format1"
)

// Store holds all the volumes of one server.
type Store struct {
	_ [0]func() // not comparable, so that it may gain any field

	*env
	folder  *folder
	catalog *catalog

	log         *logWriter
	reader      *reader
	segmentIO   *segmentIO
	checkpoints *checkpointer
	collector   *collector
	coalescer   *coalescer
	space       *diskSpace
	ordering    *ordering
	merger      *merger
	rebuilder   *rebuilder
	pacing      *pacing
	stall       *stall

	started  bool // the catalog is complete, so it may be saved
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
	folder, err := lockFolder(opts.Dir)
	if err != nil {
		return nil, fmt.Errorf("open folder %q: %w", opts.Dir, err)
	}
	s := newStore(newEnv(opts, limits), folder)
	if err := s.migrateAndStart(); err != nil {
		return nil, fmt.Errorf("open folder %q: %w", opts.Dir, errors.Join(err, s.Close()))
	}
	return s, nil
}

// newStore connects the jobs. Each uses only those that are made before it.
func newStore(e *env, f *folder) *Store {
	c := newCatalog(e)
	s := &Store{env: e, folder: f, catalog: c, stall: &stall{}}
	s.reader = &reader{env: e, catalog: c}
	s.segmentIO = &segmentIO{env: e, catalog: c, folder: f}
	s.space = &diskSpace{env: e, catalog: c}
	s.ordering = &ordering{env: e, catalog: c}
	s.pacing = &pacing{env: e, catalog: c, space: s.space}
	s.checkpoints = &checkpointer{
		env: e, catalog: c, path: f.path(checkpointFile), segmentIO: s.segmentIO, ordering: s.ordering, space: s.space, stall: s.stall,
		cutBegun: wait.NewSignal(), cutSynced: wait.NewSignal(),
	}
	s.log = &logWriter{env: e, catalog: c, checkpoints: s.checkpoints, space: s.space, stall: s.stall}
	s.collector = &collector{
		env: e, catalog: c, segmentIO: s.segmentIO, checkpoints: s.checkpoints, ordering: s.ordering, space: s.space, pacing: s.pacing,
	}
	s.coalescer = &coalescer{env: e, catalog: c, space: s.space}
	s.merger = &merger{env: e, catalog: c, checkpoints: s.checkpoints, ordering: s.ordering, pacing: s.pacing}
	s.rebuilder = &rebuilder{env: e, catalog: c, segmentIO: s.segmentIO, checkpoints: s.checkpoints, ordering: s.ordering}
	return s
}

func (s *Store) migrateAndStart() error {
	var err error
	if format1.Present(s.folder.dir, s.folder.format) {
		err = (&migration{store: s}).run()
	} else {
		err = s.start()
	}
	if err != nil {
		return err
	}
	return format1.Remove(s.folder.dir, s.opts.hook)
}

// start recovers the catalog, and starts the background work.
func (s *Store) start() error {
	up := startup{
		env: s.env, folder: s.folder, catalog: s.catalog, segmentIO: s.segmentIO, checkpoints: s.checkpoints, ordering: s.ordering,
	}
	if err := up.run(); err != nil {
		return err
	}
	if err := s.space.measure(); err != nil {
		return err
	}
	presence, err := newPresence(s.env, s.folder, s.catalog)
	if err != nil {
		return err
	}
	s.started = true
	s.workers.RunWorker(s.checkpoints.run)
	if !s.opts.manual {
		s.workers.RunWorker(s.runUpkeep)
		s.workers.RunWorker(s.merger.run)
		s.workers.RunWorker(s.coalescer.run)
		s.workers.RunWorker(presence.run)
	}
	return nil
}

// runUpkeep does several jobs in turn. A rebuild of the order relies on that: no record may move while it runs.
func (s *Store) runUpkeep() {
	idle := idleTimer{pacing: s.pacing}
	for open := true; open; open = s.wait(s.opts.tick, s.upkeepDue) {
		s.warn("make the order again", s.rebuilder.rebuild())
		s.warn("measure the disk", s.space.measure())
		s.warn("keep a spare segment", s.space.keepSpare(idle.urgency()))
		s.warn("collect garbage", s.collector.collect(idle.urgency))
	}
}

// Close ends the background work and unlocks the folder. Like a crash, it may
// drop writes that were not synced. Further calls return the first result.
func (s *Store) Close() error {
	s.closing.Do(func() {
		s.workers.Stop()
		s.log.betweenSyncs(s.closeFiles)
	})
	return s.closeErr
}

func (s *Store) closeFiles() {
	// This checkpoint only spares the next Open the replay, so it is not worth waiting for space.
	if s.started && s.failure() == nil {
		if err := s.checkpoints.checkpoint(); !errors.Is(err, errClosed) {
			s.closeErr = err
		}
	}
	if s.catalog.order != nil {
		s.catalog.order.Close()
	}
	s.closeErr = errors.Join(s.closeErr, s.segmentIO.closeAll(), s.folder.lock.Close())
}

// Err returns the write failure after which nothing more becomes durable, if there was one.
func (s *Store) Err() error { return s.failure() }
