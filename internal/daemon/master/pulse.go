package master

import (
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/catenastore/catena/internal/daemon/serve"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

// queuedAnswers bounds the heartbeats that are heard while a server is slow to read.
const queuedAnswers = 64

// answer is the outcome of one heartbeat.
type answer struct {
	grant   placement.Grant
	applied placement.Version
	refusal error // the server must stop
	end     error // the stream is over
}

func (s *controlService) Pulse(stream peerpb.Control_PulseServer) error {
	g := s.reign.Load()
	if g == nil {
		return s.notLeading()
	}
	serve.Keep(stream.Context())
	// Recv cannot be interrupted, so the listener ends just after this handler.
	answers := make(chan answer, queuedAnswers)
	go s.listen(g, stream, answers)

	var (
		sent    placement.Version
		changed <-chan struct{} // nil until the first heartbeat says where to start
	)
	for {
		var directive peerpb.Directive
		select {
		case <-g.ctx.Done():
			return s.notLeading()
		case <-stream.Context().Done():
			return stream.Context().Err()
		case <-changed:
		case a := <-answers:
			switch {
			case errors.Is(a.end, io.EOF):
				return nil
			case a.end != nil:
				return a.end
			case a.refusal != nil:
				return g.refuse(a.refusal)
			case changed == nil:
				sent = a.applied
			}
			directive.Grant = fromGrant(a.grant)
		}
		// The atlas has each change before the planner does, so this covers the map that the grant names.
		changed = s.atlas.changes()
		if d, ok := s.atlas.since(sent); ok {
			directive.Delta, sent = wire.FromDelta(d), d.To
		}
		if directive.Delta == nil && directive.Grant == nil {
			continue
		}
		if err := stream.Send(&directive); err != nil {
			return err
		}
	}
}

// listen passes heartbeats to the planner until one ends the stream.
func (s *controlService) listen(g *reign, stream peerpb.Control_PulseServer, answers chan<- answer) {
	for first := true; ; first = false {
		var a answer
		if message, err := stream.Recv(); err != nil {
			a.end = err
		} else if a.end = s.checkSender(message, first); a.end == nil {
			if a = s.hear(g, toHeartbeat(message)); a.refusal == nil {
				g.health.noteExpiry(placement.ServerID(message.GetServer()), message.GetCertificateExpiry())
			}
		}
		select {
		case answers <- a:
		case <-stream.Context().Done():
			return
		}
		if a.end != nil || a.refusal != nil {
			return
		}
	}
}

// checkSender reads the protocol too, since the masters may have been replaced after the server registered.
func (s *controlService) checkSender(message *peerpb.Heartbeat, first bool) error {
	if first {
		if err := peerpb.CheckProtocol(message.GetProtocol(), "the server", "the master"); err != nil {
			return refusef("%v", err)
		}
	}
	return s.checkServersCluster(message.GetCluster())
}

func (s *controlService) hear(g *reign, h placement.Heartbeat) answer {
	a := answer{applied: h.Applied}
	if version := s.atlas.version(); h.Applied > version {
		a.refusal = fmt.Errorf("server %v has map version %d, and the masters only %d: their folders are old copies", h.Server, h.Applied, version)
		return a
	}
	g.consult(func(p *recovery.Planner, now time.Duration) { a.grant, a.refusal = p.Heartbeat(h, now) })
	if len(h.Reports) > 0 {
		g.nudge()
	}
	return a
}

func toHeartbeat(message *peerpb.Heartbeat) placement.Heartbeat {
	h := placement.Heartbeat{
		Server:    placement.ServerID(message.GetServer()),
		Boot:      message.GetBoot(),
		Sent:      time.Duration(message.GetSentNanos()),
		Applied:   placement.Version(message.GetApplied()),
		Mark:      message.GetMark(),
		Requests:  message.GetRequests(),
		Stalled:   message.GetStalled(),
		Full:      message.GetFull(),
		SyncTime:  time.Duration(message.GetSyncNanos()),
		Unreached: message.GetUnreached(),
	}
	for _, id := range message.GetUnreachable() {
		h.Unreachable = append(h.Unreachable, placement.ServerID(id))
	}
	for _, id := range message.GetCuts() {
		h.Cuts = append(h.Cuts, placement.ServerID(id))
	}
	for _, r := range message.GetReports() {
		if r.GetKind() <= math.MaxUint8 {
			h.Reports = append(h.Reports, placement.Report{
				Volume: placement.VolumeID(r.GetVolume()),
				Epoch:  placement.Epoch(r.GetEpoch()),
				Kind:   placement.ReportKind(r.GetKind()),
			})
		}
	}
	return h
}

func fromGrant(g placement.Grant) *peerpb.Grant {
	return &peerpb.Grant{Boot: g.Boot, SentNanos: int64(g.Sent), LengthNanos: int64(g.Length), Version: uint64(g.Version)}
}
