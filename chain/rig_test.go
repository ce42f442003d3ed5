package chain

import (
	"slices"
	"testing"
	"time"

	"github.com/catenastore/catena/placement"
)

// rig is one volume on a few servers, with a perfect network. Faults are for internal/test/sim.
type rig struct {
	t       *testing.T
	nodes   []*Node // nodes[i] is server i+1, and the first is the head
	version placement.Version
	now     time.Duration
	hung    bool // no sync ends
	stuck   bool // no read ends
	reads   map[*Node][]Read
	stores  []*fakeStore
	tags    uint64
	replies map[uint64]Reply

	errands map[*Node][]Errand // that nobody has run yet
}

// newRig makes a chain of the given length, and one spare server.
// The servers that are named have a Disk, with nothing in memory.
func newRig(t *testing.T, length int, limits Limits, withDisk ...placement.ServerID) *rig {
	t.Helper()
	g := &rig{t: t, replies: map[uint64]Reply{}, reads: map[*Node][]Read{}, errands: map[*Node][]Errand{}}
	settings := placement.DefaultSettings()
	settings.Volumes = 1
	first := placement.Delta{Cluster: "test", Era: 1, Settings: &settings, Chains: []placement.Chain{{Epoch: 1}}}
	for i := range length + 1 {
		id := placement.ServerID(i + 1)
		store := &fakeStore{objects: map[string]Object{}, mayRead: true}
		config := Config{Server: id, Store: store, Limits: limits}
		if slices.Contains(withDisk, id) {
			config.Disk, store.mayRead = coldDisk{plainStore{store}}, false
		}
		g.nodes, g.stores = append(g.nodes, NewNode(config)), append(g.stores, store)
		first.Servers = append(first.Servers, placement.Server{ID: id})
		if i < length {
			first.Chains[0].Members = append(first.Chains[0].Members, id)
		}
	}
	g.apply(first)
	g.reconfigure(func(c *placement.Chain) { c.Settled = 1 })
	g.settle()
	return g
}

func (g *rig) head() *Node     { return g.nodes[0] }
func (g *rig) state() *State   { return g.head().store.State(0) }
func (g *rig) ledger() *Ledger { return &g.state().Ledger }

func (g *rig) apply(d placement.Delta) {
	g.t.Helper()
	d.From, d.To = g.version, g.version+1
	g.version++
	for _, n := range g.nodes {
		if err := n.Apply(d, g.now); err != nil {
			g.t.Fatal(err)
		}
	}
}

func (g *rig) reconfigure(edit func(*placement.Chain)) {
	g.t.Helper()
	c := g.head().Map().Chains[0]
	edit(&c)
	g.apply(placement.Delta{Chains: []placement.Chain{c}})
}

// step flushes and syncs each node, and delivers what they sent. It reports whether anything happened.
func (g *rig) step() bool {
	g.t.Helper()
	var messages []Message
	busy := false
	for _, n := range g.nodes {
		out := n.Flush(g.now)
		g.reads[n] = slices.Concat(g.reads[n], out.Reads, out.Scans)
		g.errands[n] = append(g.errands[n], out.Errands...)
		messages = append(messages, out.Messages...)
		for _, r := range out.Replies {
			if _, repeated := g.replies[r.Caller.Tag]; repeated {
				g.t.Fatalf("request %d got a second reply", r.Caller.Tag)
			}
			g.replies[r.Caller.Tag] = r
		}
		if !g.hung && n.NeedsSync() {
			n.Seal()
			n.Synced()
			busy = true
		}
		for ; !g.stuck && len(g.reads[n]) > 0; g.reads[n] = g.reads[n][1:] {
			g.stores[n.Server-1].mayRead = true
			g.reads[n][0].Run()
			g.stores[n.Server-1].mayRead = n.plain
			n.Finish(g.reads[n][0], g.now)
			busy = true
		}
	}
	for _, m := range messages {
		if i := slices.IndexFunc(g.nodes, func(n *Node) bool { return n.Server == m.To }); i >= 0 {
			g.nodes[i].Receive(&m, g.now)
		}
	}
	return busy || len(messages) > 0
}

func (g *rig) settle() {
	g.t.Helper()
	for range 1000 {
		if !g.step() {
			return
		}
	}
	g.t.Fatal("the servers never fall silent")
}

func (g *rig) tick(elapsed time.Duration) {
	g.now += elapsed
	for _, n := range g.nodes {
		n.Tick(g.now)
	}
}

func (g *rig) pass(elapsed time.Duration) {
	g.t.Helper()
	g.tick(elapsed)
	g.settle()
}

// submit returns the tag under which the reply will come.
func (g *rig) submit(n *Node, q Request) uint64 {
	g.tags++
	q.Caller.Tag = g.tags
	n.Submit(&q, g.now)
	return g.tags
}

// begin gives the head a request, and lets it get as far as it can.
func (g *rig) begin(q Request) uint64 {
	g.t.Helper()
	tag := g.submit(g.head(), q)
	g.settle()
	return tag
}

// waiting stands for no reply yet.
const waiting Status = 0

func (g *rig) expect(tag uint64, want Status) Reply {
	g.t.Helper()
	if got := g.replies[tag].Result.Status; got != want {
		g.t.Fatalf("request %d has status %d, want %d", tag, got, want)
	}
	return g.replies[tag]
}

func (g *rig) do(q Request, want Status) Reply {
	g.t.Helper()
	return g.expect(g.begin(q), want)
}

func (g *rig) expectValue(id, want string) {
	g.t.Helper()
	if got := g.do(Request{Op: OpGet, ID: id}, StatusOK).Object.Value; string(got) != want {
		g.t.Fatalf("%s is %.40q (%d bytes), want %.40q (%d bytes)", id, got, len(got), want, len(want))
	}
}

func (g *rig) expectNumbered(want Seq) {
	g.t.Helper()
	if got := g.state().Received(); got != want {
		g.t.Fatalf("the head has numbered %d updates, want %d", got, want)
	}
}

func put(id, value string) Request { return Request{Op: OpPut, ID: id, Value: []byte(value)} }

// queuedBytes returns the size of each kind of request that waits at a node.
func queuedBytes(n *Node) [4]int {
	return [4]int{n.admission.movingBytes, n.admission.blockedBytes, n.reads.waitingBytes, n.listings.bytes}
}
