package recovery

import (
	"errors"
	"fmt"
	"time"

	"github.com/catenastore/catena/placement"
)

// Reasons why a heartbeat is refused.
var (
	errUnknownServer = errors.New("no such server has registered with this cluster")
	errSuperseded    = errors.New("another process has since registered the same data folder, or a copy of it")
)

// peer is what a planner knows of a server beyond the map.
type peer struct {
	up      bool       // the state that the map has, or is about to get
	holder  bool       // it is one of the goal's
	leaving *departure // if its process is about to stop

	// From the latest heartbeat of its present process.
	heard    bool // by this planner
	sent     time.Duration
	applied  placement.Version
	mark     uint64
	stalled  bool
	full     bool
	requests meter
	reports  map[subject]placement.Epoch
	faulty   bool                                 // it reports a lost or damaged replica
	cuts     map[placement.ServerID]time.Duration // since when, in awake time

	unreachable []placement.ServerID
	unreached   bool
	pace        pace
	claims      []claim // of other processes to its folder

	// In awake time. A sound heartbeat is one that reports no stall, and is not deaf.
	currentAt   time.Duration // when it last had the latest map, or moved towards it
	lastBeat    time.Duration
	lastSound   time.Duration
	steadySince time.Duration // the start of its present run of sound heartbeats
	absentSince time.Duration // its last sound heartbeat while up
	gap         gap
	probation   backoff // keeps it down after a stall

	// In real time.
	leaseEnd time.Duration // all its leases have run out by then
	twinEnd  time.Duration // and those of replaced processes that may still be running
}

// subject is a Report without its epoch.
type subject struct {
	volume placement.VolumeID
	kind   placement.ReportKind
}

func (p *Planner) peer(id placement.ServerID) *peer { return p.peers[id-1] }

// Heartbeat takes in what a server says, and returns its lease. A Length of
// zero means that it gets none. An error is final: the process must stop.
func (p *Planner) Heartbeat(h placement.Heartbeat, now time.Duration) (placement.Grant, error) {
	p.advance(now)
	if err := p.recognize(h.Server, h.Boot); err != nil {
		return placement.Grant{}, err
	}
	grant := placement.Grant{Boot: h.Boot, Sent: h.Sent, Version: p.m.Version}
	s := p.peer(h.Server)
	if h.Sent < s.sent {
		return grant, nil // overtaken by a later heartbeat
	}
	p.goal.reached = p.goal.reached && s.full == h.Full
	s.requests.note(h.Requests, h.Sent)
	s.sent, s.full, s.mark = h.Sent, h.Full, max(s.mark, h.Mark)
	s.pace.syncTime, s.unreached = h.SyncTime, h.Unreached
	p.noteUnreachable(s, h.Unreachable)
	p.noteGap(s)
	p.noteApplied(s, h.Applied)
	p.hear(s, h.Stalled)
	p.noteReports(s, h.Reports)
	p.noteCuts(h.Server, h.Cuts)
	grant.Length = p.lease(s)
	return grant, nil
}

func (p *Planner) noteApplied(s *peer, applied placement.Version) {
	// Only time in which it was heard counts against it.
	progress := !s.heard || p.clock.awake-s.lastBeat >= p.timing.Suspect
	// A server can have seen the change in flight, but nothing later.
	if applied <= p.m.Version+1 && applied > s.applied {
		s.applied, progress = applied, true
	}
	if progress || s.applied >= p.m.Version {
		s.currentAt = p.clock.awake
	}
}

// recognize refuses any process but the one that the map has for a server.
func (p *Planner) recognize(id placement.ServerID, boot uint64) error {
	switch record := p.m.Server(id); {
	case record.ID == 0:
		return fmt.Errorf("server %v: %w", id, errUnknownServer)
	case record.Removed:
		return fmt.Errorf("server %v: %w", id, errRemoved)
	case record.Boot != boot:
		return fmt.Errorf("server %v: %w, at %s", id, errSuperseded, record.Address)
	}
	return nil
}

func (p *Planner) noteReports(s *peer, reports []placement.Report) {
	s.reports, s.faulty = nil, false
	if len(reports) == 0 {
		return
	}
	p.calm = false
	s.reports = make(map[subject]placement.Epoch)
	for _, r := range reports {
		if int(r.Volume) < len(p.volumes) && r.Kind >= placement.Ready && r.Kind <= placement.CopyFailed {
			about := subject{r.Volume, r.Kind}
			s.reports[about] = max(s.reports[about], r.Epoch)
			s.faulty = s.faulty || r.Kind == placement.Lost || r.Kind == placement.Damaged
		}
	}
}

// reports says whether id's latest heartbeat holds a report on c's epoch.
func (p *Planner) reports(id placement.ServerID, c placement.Chain, kind placement.ReportKind) bool {
	return p.peer(id).reports[subject{c.Volume, kind}] == c.Epoch
}
