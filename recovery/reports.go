package recovery

import (
	"time"

	"github.com/catenastore/catena/placement"
)

// reportTable holds what each server's latest heartbeat said about its replicas
// and its load. A heartbeat repeats every fact that still holds, so it replaces
// the one before it.
type reportTable struct {
	volumes int
	servers perServer[serverReports]
}

type serverReports struct {
	sent     time.Duration // of that heartbeat, on the server's clock
	mark     uint64        // it never falls while the process lasts
	full     bool
	requests rateMeter
	epochs   map[subject]placement.Epoch // the epoch that each report names
	faulty   bool                        // one of them says Lost or Damaged
}

// subject is a Report without its epoch.
type subject struct {
	volume placement.VolumeID
	kind   placement.ReportKind
}

func newReportTable(m *clusterMap) *reportTable {
	t := &reportTable{volumes: len(m.Chains)}
	for _, s := range m.Servers {
		t.servers = append(t.servers, serverReports{mark: s.Mark})
	}
	return t
}

// overtaken reports whether a later heartbeat of the same process has arrived before h.
func (t *reportTable) overtaken(h *placement.Heartbeat) bool {
	return h.Sent < t.servers.of(h.Server).sent
}

// note takes in a heartbeat, and reports whether its server has become full, or has room again.
func (t *reportTable) note(h *placement.Heartbeat) (fullChanged bool) {
	s := t.servers.of(h.Server)
	fullChanged = s.full != h.Full
	s.sent, s.full, s.mark = h.Sent, h.Full, max(s.mark, h.Mark)
	s.requests.note(h.Requests, h.Sent)

	s.epochs, s.faulty = nil, false
	if len(h.Reports) > 0 {
		s.epochs = make(map[subject]placement.Epoch)
	}
	for _, r := range h.Reports {
		if int(r.Volume) < t.volumes && knownKind(r.Kind) {
			about := subject{r.Volume, r.Kind}
			s.epochs[about] = max(s.epochs[about], r.Epoch)
			s.faulty = s.faulty || r.Kind == placement.Lost || r.Kind == placement.Damaged
		}
	}
	return fullChanged
}

func knownKind(kind placement.ReportKind) bool {
	switch kind {
	case placement.Ready, placement.Lost, placement.Damaged, placement.CaughtUp, placement.CopyFailed:
		return true
	}
	return false
}

func (t *reportTable) noteNewProcess(id placement.ServerID, mark uint64) {
	t.servers.replace(id, serverReports{mark: mark})
}

// has reports whether id makes a report of this kind about c, in c's epoch.
func (t *reportTable) has(id placement.ServerID, c placement.Chain, kind placement.ReportKind) bool {
	return t.servers.of(id).epochs[subject{c.Volume, kind}] == c.Epoch
}

func (t *reportTable) damagedInAnyEpoch(id placement.ServerID, v placement.VolumeID) bool {
	_, damaged := t.servers.of(id).epochs[subject{v, placement.Damaged}]
	return damaged
}

// empty reports whether no server makes any report.
func (t *reportTable) empty() bool {
	for i := range t.servers {
		if len(t.servers[i].epochs) > 0 {
			return false
		}
	}
	return true
}

// faulty reports whether id has some replica that is lost or damaged.
func (t *reportTable) faulty(id placement.ServerID) bool { return t.servers.of(id).faulty }

func (t *reportTable) full(id placement.ServerID) bool { return t.servers.of(id).full }

func (t *reportTable) mark(id placement.ServerID) uint64 { return t.servers.of(id).mark }

func (t *reportTable) requestsPerSecond(id placement.ServerID) float64 {
	return t.servers.of(id).requests.perSecond
}

// rateMeter turns a server's count of requests into a rate, over a second or more.
type rateMeter struct {
	started   bool
	count     uint64
	at        time.Duration // on the server's clock
	perSecond float64
}

func (m *rateMeter) note(count uint64, at time.Duration) {
	switch {
	case !m.started || count < m.count:
		*m = rateMeter{started: true, count: count, at: at}
	case at-m.at >= time.Second:
		*m = rateMeter{true, count, at, float64(count-m.count) / (at - m.at).Seconds()}
	}
}
