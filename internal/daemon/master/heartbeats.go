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

// queuedOutcomes bounds the heartbeats that are heard while a server is slow to read.
const queuedOutcomes = 64

// outcome is what came of one heartbeat.
type outcome struct {
	grant   placement.Grant
	applied placement.Version
	refusal error // the server must stop
	end     error // the stream is over
}

// Pulse is a server's stream of heartbeats. It answers each with the planner's grant, and sends every change
// to the map as it happens. A server always has the map that a grant names by the time that it gets the grant.
func (s *controlService) Pulse(stream peerpb.Control_PulseServer) error {
	l, err := s.leading()
	if err != nil {
		return err
	}
	serve.Keep(stream.Context())
	// Recv cannot be interrupted, so this goroutine ends just after this handler.
	outcomes := make(chan outcome, queuedOutcomes)
	go s.receiveHeartbeats(l, stream, outcomes)

	var (
		sent    placement.Version
		changed <-chan struct{} // nil until the first heartbeat says where to start
	)
	for {
		var directive peerpb.Directive
		select {
		case <-l.term.Done():
			return s.group.NotLeading()
		case <-stream.Context().Done():
			return stream.Context().Err()
		case <-changed:
		case o := <-outcomes:
			switch {
			case errors.Is(o.end, io.EOF):
				return nil
			case o.end != nil:
				return o.end
			case o.refusal != nil:
				return l.refuse(o.refusal)
			case changed == nil:
				sent = o.applied
			}
			directive.Grant = fromGrant(o.grant)
		}
		// The replicated map has each change before the planner does, so this covers the map that the grant names.
		changed = s.clusterMap.Changed()
		if d, ok := s.clusterMap.Since(sent); ok {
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

// receiveHeartbeats passes heartbeats to the planner until one ends the stream.
func (s *controlService) receiveHeartbeats(l *leader, stream peerpb.Control_PulseServer, outcomes chan<- outcome) {
	for first := true; ; first = false {
		var o outcome
		if message, err := stream.Recv(); err != nil {
			o.end = err
		} else if o.end = s.checkSender(message, first); o.end == nil {
			if o = s.handleHeartbeat(l, toHeartbeat(message)); o.refusal == nil {
				l.certificates.note(placement.ServerID(message.GetServer()), message.GetCertificateExpiry())
			}
		}
		select {
		case outcomes <- o:
		case <-stream.Context().Done():
			return
		}
		if o.end != nil || o.refusal != nil {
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

func (s *controlService) handleHeartbeat(l *leader, h placement.Heartbeat) outcome {
	o := outcome{applied: h.Applied}
	if version := s.clusterMap.Version(); h.Applied > version {
		o.refusal = fmt.Errorf("server %v has map version %d, and the masters only %d: their folders are old copies", h.Server, h.Applied, version)
		return o
	}
	l.withPlanner(func(p *recovery.Planner, now time.Duration) { o.grant, o.refusal = p.Heartbeat(h, now) })
	if len(h.Reports) > 0 {
		l.planNow.Raise()
	}
	return o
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
		ReadTime:  time.Duration(message.GetReadNanos()),
		Unreached: message.GetUnreached(),
		Protocol:  placement.Protocol(message.GetNewestProtocol()),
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
