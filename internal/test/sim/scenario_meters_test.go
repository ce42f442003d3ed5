package sim

import (
	"slices"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

const rateSeconds = 5

// meters count what has happened since the last mark, as seen from outside the servers.
type meters struct {
	epochsBefore, operationsBefore int

	messages, probes, bytes int
	backlog                 int // the most bytes that were committed, and not yet synced by a joiner
	copyRate                int // the most bytes a second of chunks into or out of one server, over rateSeconds
	chunks                  []chunk
}

type chunk struct {
	at       time.Duration
	from, to placement.ServerID
	bytes    int
}

func (s *scenario) mark([]string) {
	s.meters = meters{epochsBefore: s.epochs(), operationsBefore: len(s.ops)}
	clear(s.reached)
}

func (s *scenario) reading(meter string) int {
	m := &s.meters
	reading, known := map[string]int{
		"epochs": s.epochs() - m.epochsBefore, "operations": len(s.ops) - m.operationsBefore,
		"messages": m.messages, "probes": m.probes, "bytes": m.bytes, "backlog": m.backlog, "copy-rate": m.copyRate,
		"slowest-ms": int(s.slowest().Milliseconds()),
	}[meter]
	s.require(known, "there is no meter %q", meter)
	return reading
}

func (s *scenario) slowest() (longest time.Duration) {
	for _, op := range s.ops[s.meters.operationsBefore:] {
		longest = max(longest, op.Return-op.Call)
	}
	return longest
}

func (s *scenario) epochs() (sum int) {
	for _, c := range s.raft.cluster.Chains {
		sum += int(c.Epoch)
	}
	return sum
}

// watch sees each message between servers as it leaves.
func (s *scenario) watch(m *chain.Message) (drop bool) {
	s.meters.messages++
	s.meters.bytes += m.Bytes()
	s.meters.backlog = max(s.meters.backlog, s.backlog(s.raft.cluster.Chains[m.Volume]))
	switch m.Kind.String() {
	case "probe":
		s.meters.probes++
	case "chunk":
		s.meters.addChunk(chunk{s.Now(), m.From, m.To, m.Bytes()})
	}
	if i := slices.Index(s.drops, [2]*machine{s.byID[m.From], s.byID[m.To]}); i >= 0 && len(m.Updates) > 0 {
		s.drops = slices.Delete(s.drops, i, i+1)
		return true
	}
	return false
}

func (s *scenario) backlog(c placement.Chain) (bytes int) {
	if c.Joiner == 0 {
		return 0
	}
	if t, synced := s.oracle.volumes[c.Volume], s.byID[c.Joiner].disk.synced.State(c.Volume); synced.Epoch == c.Epoch {
		for _, u := range t.updates[min(synced.Received(), t.committed())-t.base:] {
			bytes += u.Bytes()
		}
	}
	return bytes
}

func (m *meters) addChunk(last chunk) {
	m.chunks = append(slices.DeleteFunc(m.chunks, func(c chunk) bool { return c.at <= last.at-rateSeconds*time.Second }), last)
	var out, in int
	for _, c := range m.chunks {
		if c.from == last.from {
			out += c.bytes
		}
		if c.to == last.to {
			in += c.bytes
		}
	}
	m.copyRate = max(m.copyRate, out/rateSeconds, in/rateSeconds)
}
