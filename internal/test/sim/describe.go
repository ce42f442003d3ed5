package sim

import (
	"fmt"
	"strings"

	"github.com/catenastore/catena/placement"
)

func describeDelta(d placement.Delta) string {
	parts := []string{fmt.Sprintf("map %d commits", d.To)}
	if d.Settings != nil {
		parts = append(parts, fmt.Sprintf("%+v", *d.Settings))
	}
	if d.Protocol != 0 {
		parts = append(parts, fmt.Sprint("protocol ", d.Protocol))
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
