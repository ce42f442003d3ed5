package master

import (
	"io/fs"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/test/await"
)

func fullGroup(t *testing.T, size int) (*group, map[*member]*atomic.Bool) {
	g, full := newGroup(t, size), map[*member]*atomic.Bool{}
	g.tuning.Election *= 3
	for _, m := range g.masters {
		flag := new(atomic.Bool)
		full[m], m.beforeWrite = flag, func() error {
			if flag.Load() {
				return &fs.PathError{Op: "write", Path: "raft.db", Err: syscall.ENOSPC}
			}
			return nil
		}
	}
	g.start(g.masters...)
	return g, full
}

func TestALeaderWithAFullDiskWaitsForSpace(t *testing.T) {
	t.Parallel()
	g, full := fullGroup(t, 3)
	bad, _ := g.leader()
	full[bad].Store(true)
	g.awaitProblem("the master at " + bad.Listen + " has a disk that does not respond, or is full")
	full[bad].Store(false)
	g.await("its return", func(s *api.StatusReply) bool {
		return !strings.Contains(strings.Join(s.Problems, "\n"), "the master at")
	})
}

func TestAStandaloneMasterWithAFullDiskSaysSoAndCanBeStopped(t *testing.T) {
	t.Parallel()
	g, full := fullGroup(t, 1)
	m, _ := g.leader()
	full[m].Store(true)
	await.True(t, "the cause", func() bool {
		_, err := m.status(t.Context())
		return err != nil && strings.Contains(err.Error(), "has a full disk")
	})
	g.stop(m)
	full[m].Store(false)
	g.start(m)
	g.leader()
}
