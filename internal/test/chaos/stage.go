package chaos

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/transport/security"
)

const watchEvery = 100 * time.Millisecond

// stage is a cluster behind proxies, on which faults are played.
type stage struct {
	cluster          *local.Cluster
	masters, servers []*member
	network          *network
	journal          *journal
	identity         *security.Identity // nil without TLS
	operator         *admin.Client      // set before the first fault

	replacing sync.Mutex // one master at a time

	wiping sync.Mutex // one wipe at a time; it guards wiped
	wiped  []uint32   // the IDs that the wiped folders had
}

// newStage starts no process. The caller must call close.
func newStage(config local.Config, j *journal) (*stage, error) {
	find, err := chooseFinder()
	if err != nil {
		return nil, err
	}
	cluster, err := local.New(config)
	if err != nil {
		return nil, err
	}
	s := &stage{cluster: cluster, journal: j}
	if config.Certificate != "" {
		if s.identity, err = security.Load(filepath.Dir(config.Certificate), string(security.Admin), nil); err != nil {
			return nil, err
		}
	}
	for _, p := range cluster.Masters {
		s.masters = append(s.masters, &member{Process: p, journal: j})
	}
	for _, p := range cluster.Servers {
		s.servers = append(s.servers, &member{Process: p, journal: j})
	}
	s.network = newNetwork(func(from, to int) node { return s.identify(find, from, to) })
	for _, m := range s.members() {
		if m.Advertise, err = s.network.proxy(node(m.Name), m.Listen); err != nil {
			return nil, errors.Join(err, s.close())
		}
	}
	return s, nil
}

func (s *stage) members() []*member { return slices.Concat(s.masters, s.servers) }

func (s *stage) identify(find finder, from, to int) node {
	pids, names := []int{os.Getpid()}, map[int]node{os.Getpid(): callers}
	for _, m := range s.members() {
		if pid := m.PID(); pid != 0 {
			pids, names[pid] = append(pids, pid), node(m.Name)
		}
	}
	return names[find(pids, from, to)]
}

func (s *stage) start() {
	for _, m := range s.members() {
		m.start()
	}
}

// watch fails the run as soon as a process dies by itself.
func (s *stage) watch(ctx context.Context) {
	for wait.Sleep(ctx, watchEvery) {
		for _, m := range s.members() {
			if err := m.Err(); err != nil {
				s.journal.fail(err)
			}
		}
	}
}

// close ends every process. After a failure it kills them, to keep their folders as they were.
func (s *stage) close() error {
	if s.journal.over() {
		s.cluster.Kill()
	}
	errs := []error{s.cluster.Stop()}
	s.network.close()
	for _, m := range s.members() {
		errs = append(errs, m.Err(), m.crash())
	}
	return errors.Join(errs...)
}
