package quorum

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/internal/daemon/master/storage"
)

// A standalone master with an empty folder has nobody to ask whether a cluster exists.
// But if a cluster grew from it before the folder was wiped, the other masters keep
// calling: a leader at once, and a candidate at each election. So it listens briefly,
// makes a cluster, and stops if they call before that cluster is in use.

func (e enrolment) foundStandalone(ctx context.Context) error {
	listening, cancel := context.WithTimeout(ctx, e.Timing.Listen)
	defer cancel()
	if e.Port.AwaitRaftCaller(listening) {
		return errCountedOn(e.Self, "give --peers")
	}
	if err := context.Cause(ctx); err != nil {
		return err
	}
	if err := e.claim(storage.Record{ID: storage.StandaloneID}); err != nil {
		return err
	}
	e.probation.begin(e.Timing.Probation)
	return e.bootstrap([]string{storage.StandaloneID})
}

// probation is the time after a standalone master has made a cluster in which a
// candidate of an older cluster may have yet to call. It is safe for concurrent use.
type probation struct {
	folder *storage.Folder
	end    atomic.Pointer[time.Time] // nil unless this process made a cluster alone
}

func (p *probation) begin(length time.Duration) { p.end.Store(new(time.Now().Add(length))) }

func (p *probation) begun() bool { return p.end.Load() != nil }

// active turns false early if a second master is added, since that one will call too.
func (p *probation) active() bool {
	end := p.end.Load()
	return end != nil && time.Now().Before(*end) && p.folder.Record().AlwaysAlone()
}

// OnProbation reports whether this master has only just made a cluster alone, and may yet learn that it belongs to an older one.
func (g *Group) OnProbation() bool { return g.probation.active() }

// calledAlone is told that another master has called this one, which is the only member of its
// cluster. It stops this master if that cluster is on probation, or has never been used.
func (g *Group) calledAlone() {
	alwaysAlone := g.config.Folder.Record().AlwaysAlone()
	// The map of a master that is starting may have yet to show its servers.
	mapIsCurrent := g.probation.begun() || g.currentTerm() != nil
	if g.probation.active() || (alwaysAlone && mapIsCurrent && !g.config.Map.HasServers()) {
		g.config.Fail(errCountedOn(g.config.Self, "empty its folder, and give --peers"))
	}
}

func errCountedOn(self, wayOut string) error {
	return fmt.Errorf("other masters count on the one at %s, so it must not make a new cluster: %s", self, wayOut)
}
