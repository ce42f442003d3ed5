package sim

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/base/synctime"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

const (
	tickEvery      = 40 * time.Millisecond
	heartbeatEvery = 100 * time.Millisecond
	scrubEvery     = 2 * time.Second
	stallAfter     = time.Second
)

// machine is a host with a disk, on which servers start and die.
type machine struct {
	*world
	host     host
	zone     string
	disk     *disk
	server   *server  // the latest, which may be dead
	original *server  // the one that its latest twin displaced
	boots    []uint64 // of every server that it has run
	backups  []*disk

	deafUntil time.Duration // it gets its grants, but no change to the map
}

func (m *machine) address() string { return fmt.Sprint("host", m.host) }

func (m *machine) namedIn(problem string) bool { return strings.Contains(problem, "("+m.address()+")") }

// answerer takes a reply, and the era of the server that gave it.
type answerer func(chain.Reply, placement.Era)

// server stands in for internal/daemon/server.
type server struct {
	*process
	machine  *machine
	disk     *disk
	boot     uint64
	protocol placement.Protocol // zero in release 1, which has a plain store
	node     *chain.Node        // nil until it has registered
	errands  *client            // nil until the first errand

	replaces      uint64
	syncing       bool
	syncBegan     time.Duration
	slowReadUntil time.Duration
	syncTimes     synctime.Meter
	heartbeatDue  bool
	cutOff        bool // it cannot reach the masters
	answers       map[uint64]answerer
	requests      uint64
	holds         map[placement.VolumeID]hold
}

func (m *machine) start() {
	if m.server != nil && !m.server.dead {
		return
	}
	s := &server{
		process: m.newProcess(m.host), machine: m, disk: m.disk, boot: m.random.Uint64() | 1,
		protocol: m.chooseRelease(), answers: map[uint64]answerer{}, holds: map[placement.VolumeID]hold{},
	}
	m.oracle.protocols[s.boot] = s.protocol
	m.server, m.boots = s, append(m.boots, s.boot)
	s.register()
}

func (m *machine) crash() {
	m.server.dead = true
	m.disk.crash(m.random.IntN(len(m.disk.unsynced) + 1))
}

func (s *server) String() string {
	if s.node == nil {
		return s.machine.address()
	}
	return s.node.Server.String()
}

func (s *server) register() {
	if s.node != nil {
		return
	}
	r := recovery.Registration{Token: s.disk.token, Boot: s.boot, Replaces: s.replaces, Mark: s.disk.mark, Address: s.machine.address(), Zone: s.machine.zone}
	r.Protocol = s.protocol
	for _, l := range s.world.raft.leaders {
		s.world.net.send(s.process, l.process, masterStream, func() { l.register(s, r) })
	}
	s.after(heartbeatEvery/2, s.register)
}

func (s *server) registered(id placement.ServerID, snapshot placement.Delta) {
	if s.node != nil {
		return
	}
	w := s.world
	config := chain.Config{
		Server: id, Boot: s.boot, Store: s.disk, Limits: w.limits,
		Observe: func(v placement.VolumeID, e chain.Event) {
			if e == chain.EventHandover {
				w.handedOver()
			}
			if e == chain.EventSweepBegun {
				s.checkNotHeld(v)
			}
			w.reach(string(e), func() string { return fmt.Sprintf("%v volume %d", s, v) })
		},
	}
	if s.protocol != 0 {
		config.Disk = cachedDisk{s.disk, w}
	}
	s.node = chain.NewNode(config)
	s.disk.onWrite = func(write chain.Write, committed []*chain.Update) { w.oracle.written(s, write, committed) }
	s.follow([]placement.Delta{snapshot}, placement.Grant{})
	s.every(tickEvery, func() {
		s.node.SetFull(w.Now() < s.disk.fullUntil)
		s.node.Tick(s.now())
		s.flush()
	})
	s.every(heartbeatEvery, s.sendHeartbeat)
	s.every(time.Second, func() {
		if s.syncTimes.WantsProbe() {
			s.sync()
		}
	})
	s.every(scrubEvery, func() {
		for _, v := range s.node.Serving() {
			s.node.Audited(v, s.disk.Undamaged(v))
		}
		s.flush()
		s.sync()
	})
}

// sendHeartbeat sends one to every master that thinks it leads.
func (s *server) sendHeartbeat() {
	if s.heartbeatDue = false; s.cutOff {
		return
	}
	h := s.node.Heartbeat(s.now())
	h.Mark, h.Stalled = s.disk.mark, s.syncing && s.now()-s.syncBegan > stallAfter
	h.SyncTime = s.syncTimes.Recent(s.now())
	for _, l := range s.world.raft.leaders {
		s.world.net.send(s.process, l.process, masterStream, func() { l.heartbeat(s, h) })
	}
}

// follow takes changes to the map, and a grant, from a master.
func (s *server) follow(deltas []placement.Delta, grant placement.Grant) {
	if s.node == nil || s.cutOff {
		return
	}
	if s.node.Map().Version > 0 && s.world.Now() < s.machine.deafUntil {
		deltas = nil
	}
	for _, d := range deltas {
		if s.node.Apply(d, s.now()) == nil { // else it is a repeat, or follows a lost one
			s.world.log(func() string { return fmt.Sprintf("%v has map %d", s, d.To) })
		}
	}
	if m := s.node.Map(); s.errands != nil && m.Version > s.errands.cluster.Version {
		s.errands.watch(m.Clone())
	}
	s.node.Grant(grant)
	s.flush()
}

func (s *server) submit(q chain.Request, answer answerer) {
	if s.node == nil {
		return
	}
	if q.Op == chain.OpGet {
		answer = s.world.oracle.judgeRead(s, q.ID, answer)
	}
	s.requests++
	q.Caller.Tag, s.answers[s.requests] = s.requests, answer
	s.node.Submit(&q, s.now())
	s.flush()
}

func (s *server) receive(m *chain.Message) {
	if s.node != nil && s.node.Server == m.To {
		s.world.log(m.String)
		s.node.Receive(m, s.now())
		s.flush()
	}
}

// flush carries out all that the node asks for. Each call of the node is followed by one.
func (s *server) flush() {
	w := s.world
	out := s.node.Flush(s.now())
	for _, m := range out.Messages {
		if w.intercept != nil && w.intercept(&m) {
			continue
		}
		to := w.byID[m.To].serverFor(s.node.Map().Server(m.To))
		w.oracle.checkUnderstood(s, to, &m)
		w.net.sendMessage(s.process, to.process, &m, func() { to.receive(&m) })
	}
	for _, r := range out.Replies {
		answer := s.answers[r.Caller.Tag]
		if answer == nil {
			w.fail(fmt.Errorf("%v answered request %d twice", s, r.Caller.Tag))
			return
		}
		delete(s.answers, r.Caller.Tag)
		answer(r, s.node.Map().Era)
	}
	for _, r := range slices.Concat(out.Reads, out.Scans) {
		s.read(r)
	}
	for _, e := range out.Errands {
		s.runErrand(e)
	}
	if out.Heartbeat && !s.heartbeatDue {
		s.heartbeatDue = true
		s.after(w.upTo(5*time.Millisecond), s.sendHeartbeat)
	}
	if s.node.NeedsSync() {
		s.sync()
	}
	w.oracle.checkWritten()
}

// sync makes the writes so far durable, some time from now. Only one sync runs at a time.
func (s *server) sync() {
	if s.syncing {
		return
	}
	w, count := s.world, len(s.disk.unsynced)
	s.syncing, s.syncBegan = true, s.now()
	s.node.Seal()
	took := max(w.upTo(w.syncTime), s.disk.hungUntil-w.Now())
	if w.Now() < s.disk.slowUntil {
		took = max(took, s.disk.slowness)
	}
	s.after(took, func() {
		s.syncTimes.Add(s.now()-s.syncBegan, 0, s.now())
		s.syncing = false
		s.disk.sync(count)
		s.node.Synced()
		s.flush()
	})
}
