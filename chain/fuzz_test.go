package chain

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/placement"
)

// dice turns a fuzzer's bytes into choices, and gives zeros once they run out.
type dice []byte

func (d *dice) roll(sides int) int {
	if len(*d) == 0 {
		return 0
	}
	b := (*d)[0]
	*d = (*d)[1:]
	return int(b) % sides
}

// number is mostly near the positions that a short run reaches, and sometimes at an extreme.
func (d *dice) number() uint64 {
	if n := d.roll(16); n < 13 {
		return uint64(n % 8)
	}
	return []uint64{math.MaxInt64, math.MaxInt64 + 1, math.MaxUint64 - 1, math.MaxUint64}[d.roll(4)]
}

var texts = []string{"", "a", "b", "c", "7", "\xff", "9223372036854775807", strings.Repeat("i", placement.MaxIDBytes+1)}

func (d *dice) text() string { return texts[d.roll(len(texts))] }

func (d *dice) stamp() Stamp {
	return Stamp{Client: ClientID{byte(d.roll(3))}, Number: d.number(), Done: d.number(), Era: placement.Era(d.number())}
}

func (d *dice) request() Request {
	return Request{
		Op: Op(d.roll(int(OpAbortUpload) + 2)), ID: d.text(), Value: []byte(d.text()), Delta: int64(d.number()),
		Condition: Condition(d.roll(8) % 4), Version: Seq(d.number()), Stamp: d.stamp(),
		Volume: placement.VolumeID(d.roll(8) / 7), After: d.text(), Limit: int(d.number()),
		Named: d.roll(8) == 0, TTL: time.Duration(d.roll(2)) * time.Duration(d.number()), Part: uint32(d.roll(2)),
		Parts:   Parts{Upload: Seq(d.roll(2)) * Seq(d.number()), Size: int64(d.number())},
		Volumes: placement.VolumeSet{byte(d.roll(4))}[:d.roll(8)/7], Delimiter: texts[d.roll(8)/7],
	}
}

func (d *dice) update() *Update {
	u := &Update{Seq: Seq(d.number()), Effect: Effect(d.roll(6)), ID: d.text(), Value: []byte(d.text()), Stamp: d.stamp()}
	u.Result.Status, u.Horizon = Status(d.roll(4)), placement.Era(d.number())
	if d.roll(4) == 0 {
		u.Clock, u.Traits = time.Duration(d.number()), &Traits{Expires: time.Duration(d.number()), Parts: Parts{Upload: Seq(d.number())}}
	}
	if d.roll(2) == 0 {
		u.Offset = int(d.number())
		_, u.HashState = feed(*xxhash.New(), u.Value)
	}
	u.Checksum = Checksum(u.Value) + uint64(d.roll(8)/7)
	return u
}

func (d *dice) transfer() *Transfer {
	t := &Transfer{After: d.text(), Last: d.text(), Base: Seq(d.number()), Digest: Digest{Count: uint64(d.roll(2))}}
	for range d.roll(3) {
		u := d.update()
		t.Objects, t.Kept = append(t.Objects, u.Object()), append(t.Kept, Seq(d.number()))
		t.Ledger.record(u)
	}
	return t
}

// message is mostly of the present epoch, since no other gets far.
func (d *dice) message(epoch placement.Epoch) *Message {
	m := &Message{
		Kind: Kind(d.roll(int(kindPressure) + 2)), Flags: Flags(d.roll(256)), From: placement.ServerID(d.roll(6)),
		Volume: placement.VolumeID(d.roll(16) / 15), Epoch: epoch - placement.Epoch(d.roll(16)/15),
		Committed: Seq(d.number()), Seq: Seq(d.number()), Round: d.number(),
	}
	for range d.roll(3) {
		m.Updates = append(m.Updates, d.update())
	}
	if d.roll(4) > 0 {
		m.Copy = d.transfer()
	}
	return m
}

// reconfigure takes one of the steps that a master may take. Server 4 comes and goes.
func (d *dice) reconfigure(c *placement.Chain) {
	if c.Settling {
		c.Settling, c.Settled = false, c.Epoch
		return
	}
	joiner := c.Joiner
	c.Epoch, c.Joiner = c.Epoch+1, 0
	switch choice := d.roll(3); {
	case choice > 0 && joiner != 0:
		c.Members = append(c.Members[:3:3], joiner)
	case choice > 0 && !c.Has(4):
		c.Joiner = 4
	default:
		c.Members, c.Settling = c.Members[:3], true
	}
}

// play gives each server of a chain arbitrary input, between steps of the real
// protocol. None may panic, and every request must get exactly one reply.
func play(t *testing.T, d dice, forge bool) {
	limits := DefaultLimits()
	limits.SentBytes, limits.HeldBytes, limits.BacklogBytes, limits.ChunkBytes = 1000, 2000, 300, 300
	limits.ChunkObjects, limits.sessions, limits.receipts = 1, 2, 2
	limits.RewriteBytes = 0
	g := newRig(t, 3, limits, [][]placement.ServerID{nil, {1, 3}, {1, 2, 3, 4}}[d.roll(3)]...)
	for len(d) > 0 {
		switch n, choice := g.nodes[d.roll(len(g.nodes))], d.roll(16); {
		case choice == 0:
			g.tick(time.Duration(d.roll(256)) * 4 * time.Millisecond)
		case choice == 1:
			g.reconfigure(d.reconfigure)
		case choice == 2:
			g.hung = d.roll(3) == 0
		case choice == 3:
			g.submit(g.head(), put(texts[1+d.roll(3)], d.text()))
		case choice < 8:
			g.step()
		case choice < 10 || !forge:
			g.submit(n, d.request())
		default:
			n.Receive(d.message(n.Map().Chains[0].Epoch), g.now)
		}
	}
	// An update may be held for one timeout, and await its commit for another.
	for range 2 {
		g.tick(limits.Patience)
		g.step()
	}
	for range 5 { // for the reads that these began
		g.step()
	}
	for tag := uint64(1); tag <= g.tags; tag++ {
		if _, answered := g.replies[tag]; !answered {
			t.Fatalf("request %d of %d got no reply", tag, g.tags)
		}
	}
	for _, n := range g.nodes {
		n.Heartbeat(g.now)
		if queuedBytes(n) != ([4]int{}) {
			t.Fatalf("%v counts %+v of requests, but holds none", n.Server, queuedBytes(n))
		}
	}
}

// addSeeds makes a plain go test play a fair number of games too.
func addSeeds(f *testing.F) {
	random := rand.NewChaCha8([32]byte{})
	for range 200 {
		seed := make([]byte, 2000)
		_, _ = random.Read(seed) // it never fails
		f.Add(seed)
	}
}

func FuzzRequests(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, input []byte) { play(t, input, false) })
}

func FuzzMessages(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, input []byte) { play(t, input, true) })
}
