package sim

import (
	"fmt"
	"maps"
	"slices"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/test/virtual"
	"github.com/catenastore/catena/placement"
)

// reference is the one history that a volume has committed, since its start or since
// an operator last accepted a loss. The oracle compares every replica with it.
type reference struct {
	virtual.Replica
	base     chain.Seq // where the history begins
	updates  []*chain.Update
	digests  []chain.Digest // by Seq, from base
	stamps   map[chain.Stamp]bool
	numbered chain.Seq // the highest that any server has stored, committed or not
}

func newReference(from *virtual.Replica) *reference {
	t := &reference{
		Replica: virtual.Replica{Objects: map[string]virtual.Record{}, Digest: from.Digest},
		base:    from.State.Committed, numbered: from.State.Committed,
		digests: []chain.Digest{from.Digest}, stamps: map[chain.Stamp]bool{},
	}
	maps.Copy(t.Objects, from.Objects)
	return t
}

func (t *reference) committed() chain.Seq { return t.base + chain.Seq(len(t.updates)) }

// explains reports whether a replica is some prefix of the reference, with the rest in its Sent.
func (t *reference) explains(state *chain.State, digest chain.Digest) bool {
	known := t.committed()
	return t.base <= state.Committed && state.Committed <= known && known <= state.Received() &&
		digest == t.digests[state.Committed-t.base] &&
		slices.EqualFunc(state.Sent[:known-state.Committed], t.updates[state.Committed-t.base:], same)
}

// same reports whether two updates are one, though an append may have been turned into a put on its way.
func same(a, b *chain.Update) bool {
	return a == b || a.HashState != "" && a.Object().Header == b.Object().Header && a.Stamp == b.Stamp
}

// recovering reports whether an operator has given up c's history, and the next has yet to begin.
func recovering(c placement.Chain) bool { return c.Origin != 0 && c.Settled == 0 }

// givenUp reports whether s acts on a history of v for which nothing is promised any more.
func (o *oracle) givenUp(s *server, v placement.VolumeID) bool {
	c := o.raft.cluster.Chains[v]
	return recovering(c) || s.node.Map().Chains[v].Origin != c.Origin
}

// beginHistory takes for the reference whatever a recovered chain has synced when it settles.
func (o *oracle) beginHistory(c placement.Chain) {
	lost, next := o.volumes[c.Volume], newReference(o.byID[c.Head()].disk.synced.Replica(c.Volume))
	if next.base < lost.numbered {
		o.fail(fmt.Errorf("versions repeat: volume %d goes on from %d, but had reached %d", c.Volume, next.base, lost.numbered))
	}
	o.volumes[c.Volume] = next
}
