package quorum

import (
	"errors"
	"time"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/daemon/master/peers"
	"github.com/catenastore/catena/internal/daemon/master/raftnet"
)

const (
	stallCheckEvery = 50 * time.Millisecond
	// slowPolls is how many polls in a row must find the leader's disk slow before it gives up the lead.
	slowPolls = 5
)

var errStalled = errors.New("its disk does not respond")

// watchdog takes the lead away from this master when another would do better.
// Raft would not, since it keeps any leader whose heartbeats arrive.
type watchdog struct {
	Config
	node      *node
	transport *raftnet.Transport
	term      *Term
}

// watchDisk ends the term if the leader's own disk stalls. Calls that are already waiting for Raft
// go on waiting, but new ones are turned away.
func (w watchdog) watchDisk() {
	for wait.Sleep(w.term.ctx, stallCheckEvery) {
		if w.Folder.Disk().Stalled() {
			w.Logger.Error("the disk does not respond: leaving the lead to another master")
			w.term.end(errStalled)
		}
	}
}

// watchMasters polls the masters until the term ends. It abandons the term if nothing commits although
// the others could do without this master, and transfers the lead if another has a far faster disk.
func (w watchdog) watchMasters() {
	for slow := 0; ; {
		members := w.node.members()
		answers := w.poll(members)
		w.term.health.note(answers)
		if w.term.sinceCommit() > 2*commitOverdue && quorumWithout(w.Self, members, answers) {
			w.Logger.Error("nothing commits, though the other masters are well: leaving the lead to them; check the network from this master, and its MTU")
			w.transport.Abandon(w.term.number)
		}
		fastest, found := fastestVoter(members, answers)
		if slow++; !found || !muchSlower(w.Folder.Disk().WriteTime(), fastest.WriteTime()) {
			slow = 0
		}
		if slow >= slowPolls {
			to, _ := members.At(fastest.Address)
			w.Logger.Warn("the disk is slow: handing over the lead", "to", to.Address, "error", w.term.transferLead(to))
		}
		if !wait.Sleep(w.term.ctx, w.Timing.PollEvery) {
			return
		}
	}
}

// poll fills in this master's own health, and turns the answer of another cluster's master into ErrForeign.
func (w watchdog) poll(members peers.Members) []peers.Answer {
	answers := w.Client.Poll(w.term.ctx, members.Addresses())
	for i, a := range answers {
		if a.Address == w.Self {
			answers[i].Reply = w.node.describeHealth()
			answers[i].Reply.NewestProtocol = uint32(w.Protocol)
		} else if w.Map.IsForeign(a.Reply.GetCluster()) {
			answers[i] = peers.Answer{Address: a.Address, Err: ErrForeign}
		}
	}
	return answers
}

// quorumWithout reports whether most voters answer, and have disks that work, leaving out the one at address.
func quorumWithout(address string, members peers.Members, answers []peers.Answer) bool {
	voters, well := 0, 0
	for _, a := range answers {
		if !members.HasVoterAt(a.Address) {
			continue
		}
		if voters++; a.Address != address && a.CaughtUp() && !a.Reply.GetStalled() && a.WriteTime() < commitOverdue {
			well++
		}
	}
	return 2*well > voters
}
