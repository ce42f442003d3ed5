package master

import (
	"testing"
	"time"
)

func TestALeaderThatCommitsNothingCanBeStopped(t *testing.T) {
	g, delays := slowGroup(t, 3)
	leader, followers := g.leader()
	for _, m := range followers {
		delays[m].Store(int64(time.Hour))
	}
	g.awaitProblem("the masters commit nothing")
	stop, stopped := leader.stop, make(chan error, 1)
	leader.stop = nil
	go func() { stopped <- stop() }()
	select {
	case err := <-stopped:
		must(t, err)
	case <-time.After(patience):
		t.Fatal("it waits for the other masters' disks")
	}
}
