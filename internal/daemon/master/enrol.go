package master

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/internal/base/wait"
)

const (
	surveyPause = 50 * time.Millisecond
	// surveyComplaint is how often a master says whom it is waiting for.
	surveyComplaint = 5 * time.Second
)

// enrol prepares an empty folder: to found a cluster if no peer has seen an
// election, and else to be filled by the leader.
func (m *master) enrol(ctx context.Context, port *sharedPort) error {
	if m.config.group() == nil {
		return m.foundAlone(ctx, port)
	}
	addresses, complainAt := m.config.group(), time.Now().Add(surveyTimeout)
	for {
		findings := m.survey(ctx, addresses)
		if err := checkFindings(findings); err != nil {
			return err
		}
		done, err := m.place(findings)
		if done || err != nil {
			return err
		}
		if time.Now().After(complainAt) {
			m.complain(findings)
			complainAt = time.Now().Add(surveyComplaint)
		}
		// The flags may be from before the masters last changed.
		addresses = slices.Compact(slices.Sorted(slices.Values(append(m.config.group(), bestInformed(findings).seats().addresses()...))))
		if !wait.Sleep(ctx, surveyPause) {
			return context.Cause(ctx)
		}
	}
}

// place claims the folder, if the findings are enough to say as what.
func (m *master) place(findings []finding) (done bool, err error) {
	var floor progress
	heard := map[string]bool{}
	for _, f := range findings {
		floor, heard[f.address] = floor.furthest(f.progress()), f.err == nil
	}
	allHeard := func(addresses []string) bool {
		return !slices.ContainsFunc(addresses, func(address string) bool { return !heard[address] })
	}
	if floor.Term == 0 {
		if !allHeard(m.config.group()) {
			return false, nil
		}
		return true, m.found(findings)
	}

	best := bestInformed(findings)
	seat, seated := best.seats().at(m.self)
	switch {
	case best.reply.GetLeading() && (!seated || seat.Suffrage != raft.Voter):
		seat.ID = raft.ServerID(m.self)
		m.log.Info("waiting to be added", "command", "catena masters add "+m.self)
	case seated && allHeard(best.seats().addresses()): // any of them may hold a promise that this one forgot
		m.log.Info("joining the other masters", "term", floor.Term)
	default:
		return false, nil
	}
	if best.reply.GetLeading() {
		if err := m.config.agreesWith(best.reply); err != nil {
			return false, err
		}
	}
	return true, m.folder.claim(m.config, seat.ID, best, floor)
}

func (m *master) found(findings []finding) error {
	group := m.config.group()
	for _, f := range findings {
		if f.reply != nil && !slices.Equal(f.reply.GetMasters(), group) {
			return fmt.Errorf("%s was started as %s: give every master the same --peers", f.address, describeGroup(f.reply.GetMasters()))
		}
	}
	if n := len(group); n != 3 && n != 5 {
		return fmt.Errorf("--peers of a new cluster must list 1, 3 or 5 masters, this one included, not %d", n)
	}
	if err := m.folder.claim(m.config, raft.ServerID(m.self), finding{}, progress{}); err != nil {
		return err
	}
	return m.bootstrap()
}

// bestInformed returns the leader's finding, or else the one with the longest log.
func bestInformed(findings []finding) (best finding) {
	for _, f := range findings {
		if f.reply.GetLeading() {
			return f
		}
		if len(f.reply.GetSeats()) > 0 && f.progress().logAhead(best.reply.GetLogTerm(), best.reply.GetLogIndex()) {
			best = f
		}
	}
	return best
}

func checkFindings(findings []finding) error {
	var first finding // that names a cluster
	for _, f := range findings {
		switch cluster := f.reply.GetCluster(); {
		case status.Code(f.err) == codes.FailedPrecondition:
			return fmt.Errorf("--peers: %s", status.Convert(f.err).Message())
		case cluster == "":
		case first.reply == nil:
			first = f
		case cluster != first.reply.GetCluster():
			return fmt.Errorf("%s and %s belong to different clusters: give every master the same --peers", first.address, f.address)
		}
	}
	return nil
}

func (m *master) complain(findings []finding) {
	silent := slices.DeleteFunc(slices.Clone(findings), func(f finding) bool { return f.err == nil })
	for _, f := range silent {
		m.log.Info("a master with an empty folder must hear from all its peers", "waiting_for", f.address, "error", status.Convert(f.err).Message())
	}
	if len(silent) == 0 {
		m.log.Info("a master with an empty folder waits for the others to elect a leader")
	}
}

// checkSeats compares the flags with the log, which overrules them.
func (m *master) checkSeats() error {
	masters := m.seats().addresses()
	switch {
	case len(masters) < 2 || slices.Equal(masters, m.config.group()):
	case m.config.group() == nil && m.folder.read().ID != loneID:
		return errors.New("the folder belongs to " + describeGroup(masters) + ", not to a lone master: give the same --peers as before")
	default:
		m.log.Warn("the masters have changed: update --peers, which counts if this folder is ever lost", "masters", strings.Join(masters, ","))
	}
	return nil
}

func describeGroup(group []string) string {
	if len(group) == 0 {
		return "a lone master"
	}
	return fmt.Sprintf("the masters %.600q", strings.Join(group, ","))
}
