package master

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/catenastore/catena/placement"
)

// decisions is a Delta in an operator's terms.
type decisions struct {
	version                      placement.Version
	protocol                     placement.Protocol // zero unless it rises
	registered, up, down         []placement.Server
	draining, undrained, retired []placement.Server
	settings                     []slog.Attr          // those that change
	removed                      []placement.ServerID // from some chain

	// Counts of chains.
	placed, reformed, settled, recovered, lost, reordered int
	started, finished, dropped                            int
	running                                               int // copies, once the Delta is applied
}

// describe compares d with the map that it is about to change.
func describe(m *placement.Map, d placement.Delta) decisions {
	s := decisions{version: d.To}
	if d.Protocol > m.Protocol {
		s.protocol = d.Protocol
	}
	if d.Settings != nil {
		s.settings = changedSettings(m.Settings, *d.Settings)
	}
	for _, server := range d.Servers {
		switch old := m.Server(server.ID); {
		case server.Boot != old.Boot:
			s.registered = append(s.registered, server)
		case server.Removed != old.Removed:
			s.retired = append(s.retired, server)
		case server.Draining && !old.Draining:
			s.draining = append(s.draining, server)
		case old.Draining && !server.Draining:
			s.undrained = append(s.undrained, server)
		case server.State == old.State:
		case server.State == placement.Up:
			s.up = append(s.up, server)
		default:
			s.down = append(s.down, server)
		}
	}
	for _, c := range d.Chains {
		s.noteMembers(m.Chains[c.Volume], c)
		s.noteJoiner(m.Chains[c.Volume], c)
	}
	s.running = s.started - s.finished - s.dropped
	for _, c := range m.Chains {
		if c.Joiner != 0 {
			s.running++
		}
	}
	return s
}

func (s *decisions) noteMembers(old, c placement.Chain) {
	switch {
	case old.Epoch == 0:
		s.placed++
	case c.Origin != old.Origin:
		s.recovered++
	case len(c.Members)+len(c.Former) == 0:
		s.lost++
	case c.Settling && c.Epoch != old.Epoch:
		s.reformed++
	case old.Settling && c.Epoch != old.Epoch:
		s.reordered++
	case old.Settling && !c.Settling:
		s.settled++
	}
	for _, id := range old.Members {
		if !c.Has(id) && !slices.Contains(s.removed, id) {
			s.removed = append(s.removed, id)
		}
	}
}

func (s *decisions) noteJoiner(old, c placement.Chain) {
	switch {
	case c.Joiner == old.Joiner:
	case c.Joiner != 0:
		s.started++
	case c.Has(old.Joiner):
		s.finished++
	default:
		s.dropped++
	}
}

func changedSettings(old, next placement.Settings) []slog.Attr {
	live := func(s placement.Settings) []slog.Attr {
		return []slog.Attr{
			slog.Int("replicas", s.Replicas), slog.Int("min-replicas", s.MinReplicas),
			slog.Duration("repair-after", s.RepairAfter), slog.Int64("recovery-rate", s.RecoveryRate),
			slog.Bool("balance", s.Balance), slog.Bool("maintenance", s.Maintenance),
		}
	}
	return slices.DeleteFunc(live(next), func(a slog.Attr) bool { return slices.ContainsFunc(live(old), a.Equal) })
}

// log writes a line and an event for each server and setting, and for each kind of change to chains.
func (s decisions) log(log *slog.Logger, events *eventLog) {
	now := time.Now()
	servers := func(level slog.Level, what string, list []placement.Server) {
		for _, server := range list {
			log.Log(context.Background(), level, "server "+what, "server", server.ID, "address", server.Address, "map_version", s.version)
			events.add(event{at: now, level: level, text: fmt.Sprintf("%v (%s) %s", server.ID, server.Address, what)})
		}
	}
	servers(slog.LevelInfo, "registered", s.registered)
	servers(slog.LevelInfo, "up", s.up)
	servers(slog.LevelWarn, "down", s.down)
	servers(slog.LevelInfo, "draining", s.draining)
	servers(slog.LevelInfo, "no longer draining", s.undrained)
	servers(slog.LevelInfo, "removed", s.retired)
	for _, setting := range s.settings {
		log.Info("setting changed", setting, "map_version", s.version)
		events.add(event{at: now, text: fmt.Sprintf("%s set to %v", setting.Key, setting.Value)})
	}
	if s.protocol != 0 {
		log.Info("protocol raised", "protocol", s.protocol, "map_version", s.version)
		events.add(event{at: now, text: fmt.Sprintf("protocol raised to %d", s.protocol)})
	}

	chains := func(level slog.Level, message, key string, count int, more ...slog.Attr) {
		if count > 0 {
			attributes := slices.Concat([]slog.Attr{slog.Int(key, count)}, more, []slog.Attr{slog.Any("map_version", s.version)})
			log.LogAttrs(context.Background(), level, message, attributes...)
			events.add(event{now, level, message, count})
		}
	}
	running := slog.Int("running", s.running)
	chains(slog.LevelInfo, "chains placed", "chains", s.placed)
	chains(slog.LevelInfo, "chains re-formed", "chains", s.reformed, slog.Any("removed", s.removed))
	chains(slog.LevelInfo, "chains settled", "chains", s.settled)
	chains(slog.LevelInfo, "chains reordered", "chains", s.reordered)
	chains(slog.LevelError, "volumes have no intact replica", "volumes", s.lost)
	chains(slog.LevelWarn, "volumes recovered with loss", "volumes", s.recovered)
	chains(slog.LevelInfo, "copies started", "started", s.started, running)
	chains(slog.LevelInfo, "copies finished", "finished", s.finished, running)
	chains(slog.LevelInfo, "copies dropped", "dropped", s.dropped, running)
}
