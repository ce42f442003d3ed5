package sim

import (
	"fmt"
	"strings"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

var (
	kindNames = []string{"", "append", "ack", "probe", "confirm", "join", "begin", "fetch", "chunk", "ping", "pong", "pressure"}
	flagNames = []string{"gap", "level", "copied", "handed-over", "final", "full", "busy"}
)

func describeMessage(m *chain.Message) string {
	line := fmt.Sprintf("%v -> %v %s", m.From, m.To, kindNames[m.Kind])
	if m.Epoch != 0 {
		line += fmt.Sprintf(" volume %d epoch %d committed %d", m.Volume, m.Epoch, m.Committed)
	}
	switch m.Kind {
	case chain.KindAppend:
		line += fmt.Sprintf(", %d after %d", len(m.Updates), m.Seq)
	case chain.KindAck:
		line += fmt.Sprintf(", holds %d", m.Seq)
	case chain.KindFetch, chain.KindChunk:
		line += fmt.Sprintf(", after %q base %d", m.Copy.After, m.Copy.Base)
	default:
	}
	for bit, name := range flagNames {
		if m.Flags.Has(1 << bit) {
			line += " " + name
		}
	}
	return line
}

func describeDelta(d placement.Delta) string {
	parts := []string{fmt.Sprintf("map %d commits", d.To)}
	if d.Settings != nil {
		parts = append(parts, fmt.Sprintf("%+v", *d.Settings))
	}
	for _, s := range d.Servers {
		parts = append(parts, fmt.Sprintf("%v %v at %s", s.ID, s.State, strings.TrimSpace(s.Address+" "+s.Zone)))
		if s.Removed {
			parts = append(parts, "it is removed")
		} else if s.Draining {
			parts = append(parts, "it is draining")
		}
	}
	for _, c := range d.Chains {
		parts = append(parts, describeChain(c))
	}
	return strings.Join(parts, "; ")
}

func describeChain(c placement.Chain) string {
	line := fmt.Sprintf("volume %d epoch %d %v", c.Volume, c.Epoch, c.Members)
	if c.Joiner != 0 {
		line += fmt.Sprintf(" joiner %v", c.Joiner)
	}
	if c.Settling {
		line += fmt.Sprintf(" settling, former %v", c.Former)
	}
	return line
}
