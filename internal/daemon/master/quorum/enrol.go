package quorum

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/daemon/master/peers"
	"github.com/catenastore/catena/internal/daemon/master/storage"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/transport/wire"
)

// waitingLogEvery is how often a master with an empty folder says whom it is waiting for.
const waitingLogEvery = 5 * time.Second

// enrolment prepares an empty folder for Raft. The folder may be new, or may replace one that was
// lost, and only the peers can tell which. If none of them has seen an election, the master founds
// a cluster with them. Otherwise it starts with an empty log, which the leader will fill.
type enrolment struct {
	Config
	probation *probation
}

// run returns nil once the folder is claimed.
func (e enrolment) run(ctx context.Context) error {
	if e.standalone() {
		return e.foundStandalone(ctx)
	}
	addresses, logAt := e.Peers, time.Now().Add(peers.AskTimeout)
	for {
		answers := e.Client.Poll(ctx, addresses)
		if err := checkAnswers(answers); err != nil {
			return err
		}
		if done, err := e.decide(answers); done || err != nil {
			return err
		}
		if time.Now().After(logAt) {
			e.logWaiting(answers)
			logAt = time.Now().Add(waitingLogEvery)
		}
		// The flags may be from before the masters last changed.
		addresses = slices.Concat(e.Peers, bestInformed(answers).Members().Addresses())
		slices.Sort(addresses)
		addresses = slices.Compact(addresses)
		if !wait.Sleep(ctx, retryPause) {
			return context.Cause(ctx)
		}
	}
}

// decide founds or joins a cluster, if the answers are enough to say which is safe.
func (e enrolment) decide(answers []peers.Answer) (done bool, err error) {
	var furthest storage.Progress
	heard := map[string]bool{}
	for _, a := range answers {
		furthest, heard[a.Address] = furthest.Furthest(progressOf(a)), a.Err == nil
	}
	allHeard := func(addresses []string) bool {
		return !slices.ContainsFunc(addresses, func(address string) bool { return !heard[address] })
	}
	if noElection := furthest.Term == 0; noElection {
		if !allHeard(e.Peers) {
			return false, nil
		}
		return true, e.found(answers)
	}

	best := bestInformed(answers)
	self, isMember := best.Members().At(e.Self)
	switch {
	case best.Reply.GetLeading() && !self.Voter: // the leader counts on no vote from this address
		self.ID = e.Self
		e.Logger.Info("waiting to be added", "command", "catena masters add "+e.Self)
	case isMember && allHeard(best.Members().Addresses()): // any of them may hold a promise that this one forgot
		e.Logger.Info("joining the other masters", "term", furthest.Term)
	default:
		return false, nil
	}
	return true, e.join(self.ID, best.Reply, furthest)
}

// join claims the folder for the cluster of the master that gave the reply.
func (e enrolment) join(id string, informant *peerpb.SurveyReply, minimum storage.Progress) error {
	if informant.GetLeading() {
		if err := e.CheckSettings(settingsOf(informant)); err != nil {
			return err
		}
	}
	record := storage.Record{ID: id, Self: e.Self, MinProgress: minimum, Cluster: informant.GetCluster()}
	if founding := informant.GetSettings(); founding != nil {
		record.Settings = new(wire.ToSettings(founding))
	}
	return e.claim(record)
}

// found starts a new cluster's log. Every peer has answered, and does the same.
func (e enrolment) found(answers []peers.Answer) error {
	for _, a := range answers {
		if a.Reply != nil && !slices.Equal(a.Reply.GetMasters(), e.Peers) {
			return fmt.Errorf("%s was started as %s: give every master the same --peers", a.Address, describePeers(a.Reply.GetMasters()))
		}
	}
	if n := len(e.Peers); n != 3 && n != 5 {
		return fmt.Errorf("--peers of a new cluster must list 1, 3 or 5 masters, this one included, not %d", n)
	}
	if err := e.claim(storage.Record{ID: e.Self, Self: e.Self}); err != nil {
		return err
	}
	return e.bootstrap(e.Peers)
}

func (e enrolment) claim(record storage.Record) error {
	return e.Folder.Edit(func(r *storage.Record) { *r = record })
}

// bootstrap writes the first entry of the log, the same on every founder. Each founder's ID is also its address.
func (e enrolment) bootstrap(founders []string) error {
	var voters []raft.Server
	for _, id := range founders {
		voters = append(voters, raft.Server{ID: raft.ServerID(id), Address: raft.ServerAddress(id)})
	}
	// The library would store a term first, and a crash after that would leave
	// a folder that can neither found a cluster nor lead one. So the term goes
	// nowhere, and stays zero until the first election.
	err := raft.BootstrapCluster(e.raftConfig(), e.Folder.Log(), raft.NewInmemStore(), e.Folder.Snapshots(), nil, raft.Configuration{Servers: voters})
	if err != nil {
		return fmt.Errorf("start the Raft log: %w", err)
	}
	return nil
}

func (e enrolment) logWaiting(answers []peers.Answer) {
	silent := slices.DeleteFunc(slices.Clone(answers), func(a peers.Answer) bool { return a.Err == nil })
	for _, a := range silent {
		e.Logger.Info("a master with an empty folder must hear from all its peers", "waiting_for", a.Address, "error", status.Convert(a.Err).Message())
	}
	if len(silent) == 0 {
		e.Logger.Info("a master with an empty folder waits for the others to elect a leader")
	}
}

func progressOf(a peers.Answer) storage.Progress {
	return storage.Progress{Term: a.Reply.GetTerm(), LogTerm: a.Reply.GetLogTerm(), LogIndex: a.Reply.GetLogIndex()}
}

// bestInformed returns the leader's answer, or else the one with the most up to date log.
func bestInformed(answers []peers.Answer) (best peers.Answer) {
	for _, a := range answers {
		if a.Reply.GetLeading() {
			return a
		}
		if a.CaughtUp() && progressOf(a).LogAhead(best.Reply.GetLogTerm(), best.Reply.GetLogIndex()) {
			best = a
		}
	}
	return best
}

// checkAnswers refuses peers that can never be one group.
func checkAnswers(answers []peers.Answer) error {
	var first peers.Answer // that names a cluster
	for _, a := range answers {
		switch cluster := a.Reply.GetCluster(); {
		case status.Code(a.Err) == codes.FailedPrecondition:
			return fmt.Errorf("--peers: %s", status.Convert(a.Err).Message())
		case cluster == "":
		case first.Reply == nil:
			first = a
		case cluster != first.Reply.GetCluster():
			return fmt.Errorf("%s and %s belong to different clusters: give every master the same --peers", first.Address, a.Address)
		}
	}
	return nil
}

func describePeers(addresses []string) string {
	if len(addresses) == 0 {
		return "a lone master"
	}
	return fmt.Sprintf("the masters %.600q", strings.Join(addresses, ","))
}
