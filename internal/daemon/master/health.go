package master

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

const (
	stallCheckEvery = 50 * time.Millisecond
	// A master is slow if its writes take slowWrite, and slowFactor times another's, in slowRounds checks in a row.
	slowWrite  = 100 * time.Millisecond
	slowFactor = 8
	slowRounds = 5
	// commitPatience is how long a leader may go without a commit before status says so.
	commitPatience = 2 * time.Second
	// expiryNotice is how long before a certificate runs out that status says so.
	expiryNotice = 30 * 24 * time.Hour
)

var errStalled = errors.New("its disk does not respond")

// health is what a leader knows of the masters, and of the certificates of all processes.
type health struct {
	mu          sync.Mutex
	masters     []finding // its own too
	silent      map[string]int
	expiries    map[placement.ServerID]int64 // in Unix seconds
	committedAt time.Time
}

// watchDisk ends the reign if the leader's own disk hangs. Whoever waits for Raft then waits on, but nobody else does.
func (g *reign) watchDisk() {
	for wait.Sleep(g.ctx, stallCheckEvery) {
		if g.master.folder.timer.stalled() {
			g.master.log.Error("the disk does not respond: leaving the lead to another master")
			g.end(errStalled)
		}
	}
}

// watchMasters asks after the others, and hands over the lead if one of them has a far quicker disk.
// Heartbeats can keep a leader in place whose entries do not arrive, so such a one falls silent if the others can do without it.
func (g *reign) watchMasters() {
	m := g.master
	for slow := 0; ; {
		all := m.seats()
		findings := m.survey(g.ctx, all.addresses())
		for i := range findings {
			if findings[i].address == m.self {
				findings[i].reply = m.describeHealth()
			} else if m.checkCluster(findings[i].reply.GetCluster()) != nil {
				findings[i].reply, findings[i].err = nil, errStranger
			}
		}
		g.health.note(findings)
		if g.health.sinceCommit() > 2*commitPatience && quorumWithout(m.self, all, findings) {
			m.log.Error("nothing commits, though the other masters are well: leaving the lead to them; check the network from this master, and its MTU")
			m.givenUpTerm.Store(g.term)
		}
		heir, found := quickestVoter(all, findings)
		if slow++; !found || !muchSlower(m.folder.timer.usual(), heir) {
			slow = 0
		}
		if seat, _ := all.at(heir.address); slow >= slowRounds {
			m.log.Warn("the disk is slow: handing over the lead", "to", heir.address, "error", g.raft.LeadershipTransferToServer(seat.ID, seat.Address).Error())
		}
		if !wait.Sleep(g.ctx, m.tuning.rollCall) {
			return
		}
	}
}

// quorumWithout reports whether most voters answer, and have disks that work, leaving out the one at address.
func quorumWithout(address string, all seats, findings []finding) bool {
	voters, well := 0, 0
	for _, f := range findings {
		if seat, _ := all.at(f.address); seat.Suffrage != raft.Voter {
			continue
		}
		if voters++; f.address != address && len(f.reply.GetSeats()) > 0 && !f.reply.GetStalled() && time.Duration(f.reply.GetSyncNanos()) < commitPatience {
			well++
		}
	}
	return 2*well > voters
}

func muchSlower(took time.Duration, than finding) bool {
	return took >= max(slowWrite, slowFactor*time.Duration(than.reply.GetSyncNanos()))
}

func quickestVoter(all seats, findings []finding) (best finding, found bool) {
	for _, f := range findings {
		seat, _ := all.at(f.address)
		if took := f.reply.GetSyncNanos(); seat.Suffrage == raft.Voter && took > 0 && !f.reply.GetStalled() && (!found || took < best.reply.GetSyncNanos()) {
			best, found = f, true
		}
	}
	return best, found
}

func (h *health) note(findings []finding) {
	h.mu.Lock()
	defer h.mu.Unlock()
	silent := map[string]int{}
	for _, f := range findings {
		if f.err != nil {
			silent[f.address] = h.silent[f.address] + 1
		}
	}
	h.masters, h.silent = findings, silent
}

func (h *health) noteCommit() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.committedAt = time.Now()
}

func (h *health) sinceCommit() time.Duration {
	h.mu.Lock()
	defer h.mu.Unlock()
	return time.Since(h.committedAt)
}

func (h *health) noteExpiry(id placement.ServerID, unix int64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.expiries == nil {
		h.expiries = map[placement.ServerID]int64{}
	}
	h.expiries[id] = unix
}

// addTo completes a planner's view, which knows nothing of the masters or of the wall clock.
func (h *health) addTo(view *recovery.Status, all seats) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if time.Since(h.committedAt) > commitPatience {
		view.Healthy = false
		view.Problems = slices.Insert(view.Problems, 0, "the masters commit nothing, so no failure would be mended: most of them need a disk that works, and a network that passes large messages")
	}
	quickest, compared := quickestVoter(all, h.masters)
	for _, f := range h.masters {
		switch took := time.Duration(f.reply.GetSyncNanos()); {
		case errors.Is(f.err, errStranger):
			view.Problems = append(view.Problems, fmt.Sprintf("the master at %s belongs to another cluster: run `catena masters remove %[1]s`", f.address))
		case h.silent[f.address] > 1:
			view.Problems = append(view.Problems, fmt.Sprintf("the master at %s does not answer: start it again, or run `catena masters remove %[1]s`", f.address))
		case f.reply.GetStalled():
			view.Problems = append(view.Problems, fmt.Sprintf("the master at %s has a disk that does not respond, or is full: mend the disk, free space, or replace the master", f.address))
		case compared && muchSlower(took, quickest):
			view.Problems = append(view.Problems, fmt.Sprintf("the master at %s has a slow disk, with %v for a write: mend the disk, or replace the master",
				f.address, took.Round(time.Millisecond)))
		}
	}
	view.Problems = append(view.Problems, h.expiryProblems(view.Servers)...)
}

// expiryProblems names the certificate that runs out first, if that is soon.
func (h *health) expiryProblems(servers []recovery.ServerStatus) []string {
	var holder string
	var first int64
	count := 0
	consider := func(name string, unix int64) {
		if unix == 0 || time.Until(time.Unix(unix, 0)) > expiryNotice {
			return
		}
		if count++; count == 1 || unix < first {
			holder, first = name, unix
		}
	}
	for _, f := range h.masters {
		consider("the master at "+f.address, f.reply.GetCertificateExpiry())
	}
	for _, s := range servers {
		consider(fmt.Sprintf("%v (%s)", s.ID, s.Address), h.expiries[s.ID])
	}
	if count == 0 {
		return nil
	}
	problem := fmt.Sprintf("the certificate of %s runs out at %s", holder, time.Unix(first, 0).UTC().Format(time.RFC3339))
	if count > 1 {
		problem += fmt.Sprintf(", and those of %d more processes within 30 days", count-1)
	}
	return []string{problem + ": run `catena certs renew node`, and copy node.pem to each of them; none needs a restart"}
}
