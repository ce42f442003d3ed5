package volume

import "github.com/catenastore/catena/volume/internal/codec"

// urgency says how much work it is worth to get space back.
type urgency int

const (
	whenBusy urgency = iota
	whenIdle
	whenFull
)

// idleTicks without a write make a server idle.
const idleTicks = 3

// garbageWatch tells the collector, or the reclaimer, when another pass is worth its cost.
type garbageWatch struct {
	mark  uint64
	ticks int // since the mark moved

	// The last pass that did all it could.
	left    int64 // the garbage that it could not remove
	urgency urgency
	asOf    *codec.Checkpoint
}

func (g *garbageWatch) tick(s *Store) urgency {
	if g.ticks++; g.mark != s.Mark() {
		g.mark, g.ticks = s.Mark(), 0
	}
	switch {
	case s.Full():
		return whenFull
	case g.ticks >= idleTicks:
		return whenIdle
	default:
		return whenBusy
	}
}

// due reports whether a pass may remove worth bytes. What the last one left counts only for a more urgent one.
func (g *garbageWatch) due(now urgency, last *codec.Checkpoint, garbage, worth int64) bool {
	if g.left = min(g.left, garbage); now > g.urgency {
		g.left, g.asOf = min(g.left, 0), nil
	}
	return last != g.asOf && garbage-g.left >= worth
}

func (g *garbageWatch) passed(at urgency, asOf *codec.Checkpoint, left int64) {
	g.left, g.urgency, g.asOf = left, at, asOf
}
