package placement

import (
	"fmt"
	"iter"
	"slices"
)

// Strategy proposes where chains go. Only [NewStrategy] makes one, so it may gain methods.
type Strategy interface {
	// Place returns the first chain of every volume, head first, or nil if the
	// servers are too few for a full-length chain. Their order does not matter.
	// It knows no zones: pass its answer to Homes for those.
	Place(servers []ServerID) [][]ServerID

	// Targets yields each available server outside the chain once, the best
	// place for a new replica first. loads[i] describes server i+1.
	Targets(c Chain, loads []Load) iter.Seq[ServerID]

	// Homes returns the servers that each chain ought to be on, if just these
	// are to hold data, or nil if they are too few. It takes the chain of every
	// volume. A home lists the present members first, in their order, and may
	// share their slice. It has no more servers in a zone than Zones.Limit.
	// Chains that are all at home stay there.
	//
	// The answer may depend on where the chains are, so keep it until it is
	// carried out or the servers change: asking half way could give another.
	Homes(chains []Chain, servers []ServerID, zones Zones) [][]ServerID

	// CopiesPerFailure is how many copies may run at once to replace the
	// replicas of one failed server. Zero is no limit.
	CopiesPerFailure() int

	sealed()
}

// Load is what a Strategy knows about a server when it chooses a target.
type Load struct {
	Available bool // it can take another replica
	Receiving bool // it is the target of a copy already
	Replicas  int  // including those on their way to it
}

// NewStrategy returns the strategy that s names. It panics, or its methods do,
// unless the settings pass [Settings.ValidateLive].
func NewStrategy(s Settings) Strategy {
	switch s.Strategy {
	case Ring:
		return &ring{settings: s}
	case RndSeq:
		return random{settings: s, copiesPerFailure: s.Replicas}
	case RndPar:
		return random{settings: s}
	case Copyset:
		return copyset{settings: s}
	}
	panic(fmt.Sprintf("placement: strategy %q was not validated", s.Strategy))
}

// distinct returns the servers as a sorted set.
func distinct(servers []ServerID) []ServerID {
	return slices.Compact(slices.Sorted(slices.Values(servers)))
}

// blankChains returns full-length chains to fill in. Appending to one leaves the next alone.
func blankChains(s Settings) [][]ServerID {
	return slices.Collect(slices.Chunk(make([]ServerID, s.Volumes*s.Replicas), s.Replicas))
}
