package master

import (
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/daemon/master/storage"
	"github.com/catenastore/catena/internal/test/await"
)

// slowGroup returns a group, and for each master what its writes take. An hour lasts until it is changed.
func slowGroup(t *testing.T, size int) (*group, map[*member]*atomic.Int64) {
	g, delays := newGroup(t, size), map[*member]*atomic.Int64{}
	g.tuning.Election, g.tuning.PollEvery = 3*g.tuning.Election, 100*time.Millisecond
	for _, m := range g.masters {
		delay := new(atomic.Int64)
		delays[m], m.beforeWrite = delay, func() error {
			for began := time.Now(); time.Since(began) < time.Duration(delay.Load()); {
				time.Sleep(5 * time.Millisecond)
			}
			return nil
		}
		t.Cleanup(func() { delay.Store(0) })
	}
	g.start(g.masters...)
	return g, delays
}

func hasProblem(s *api.StatusReply, words string) bool {
	return strings.Contains(strings.Join(s.Problems, "\n"), words)
}

func (g *group) awaitProblem(words string) {
	g.t.Helper()
	g.await(words, func(s *api.StatusReply) bool { return hasProblem(s, words) })
}

// hangFollowers returns once the leader says that nothing commits. If the machine pauses for longer than the
// leader's lease, the leader steps down and hung disks can elect no other, so it mends them and tries again.
func (g *group) hangFollowers(delays map[*member]*atomic.Int64) (leader *member, reply *api.StatusReply) {
	g.t.Helper()
	const problem = "the masters commit nothing"
	await.True(g.t, problem, func() bool {
		if leader == nil {
			var followers []*member
			leader, followers = g.leader()
			for _, m := range followers {
				delays[m].Store(int64(time.Hour))
			}
		}
		var err error
		if reply, err = leader.status(g.t.Context()); err != nil || reply.Leader != leader.Listen {
			for _, delay := range delays {
				delay.Store(0)
			}
			leader = nil
			return false
		}
		return hasProblem(reply, problem)
	})
	return leader, reply
}

func TestALeaderWithABadDiskIsReplacedAndNamed(t *testing.T) {
	t.Parallel()
	for problem, delay := range map[string]time.Duration{"a disk that does not respond": time.Hour, "a slow disk": 400 * time.Millisecond} {
		t.Run(problem, func(t *testing.T) {
			t.Parallel()
			g, delays := slowGroup(t, 3)
			bad, _ := g.leader()
			watch, err := api.NewMasterClient(bad.conn).Watch(t.Context(), &api.WatchRequest{})
			must(t, err)
			delays[bad].Store(int64(delay))
			for delay == time.Hour && err == nil { // its watchers must go elsewhere
				_, err = watch.Recv()
			}
			g.await("another leader", func(s *api.StatusReply) bool { return s.Leader != bad.Listen })
			g.awaitProblem(fmt.Sprintf("the master at %s has %s", bad.Listen, problem))

			delays[bad].Store(0)
			g.await("its return", func(s *api.StatusReply) bool { return !hasProblem(s, "the master at") })
		})
	}
}

func TestStatusSaysWhenTheMastersCommitNothing(t *testing.T) {
	t.Parallel()
	g, delays := slowGroup(t, 3)
	g.addServers(3)
	g.healthy()
	if _, reply := g.hangFollowers(delays); reply.Healthy {
		t.Error("it is healthy all the same")
	}
}

func TestAStandaloneMasterWithAVerySlowDiskStillLeads(t *testing.T) {
	t.Parallel()
	g, delays := slowGroup(t, 1)
	g.leader()
	delays[g.masters[0]].Store(int64(storage.StallAfter * 5 / 4))
	g.awaitLog("the disk does not respond")
	g.addServers(1)
	g.await("the server", func(s *api.StatusReply) bool { return len(s.Servers) == 1 })
}

func TestALeaderThatCommitsNothingCanBeStopped(t *testing.T) {
	t.Parallel()
	g, delays := slowGroup(t, 3)
	leader, _ := g.hangFollowers(delays)
	stop, stopped := leader.stop, make(chan error, 1)
	leader.stop = nil
	go func() { stopped <- stop() }()
	select {
	case err := <-stopped:
		must(t, err)
	case <-time.After(testTimeout):
		t.Fatal("it waits for the other masters' disks")
	}
}
