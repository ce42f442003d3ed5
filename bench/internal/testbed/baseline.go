package testbed

import (
	"math/rand/v2"

	"github.com/catenastore/catena/internal/test/virtual"
)

// Scheme names a way to replicate that the paper compares with chain replication.
type Scheme uint8

// The schemes. A weak one sends each query to a random replica, which answers from what it has.
const (
	PrimaryBackup Scheme = iota + 1
	WeakChain
	WeakPrimaryBackup
)

// Baseline is one replica group under a Scheme. It never fails, and stores no data.
type Baseline struct {
	loop     virtual.Loop
	scheme   Scheme
	costs    Costs
	random   *rand.Rand
	replicas []processor // the head or primary first
	replies  []*reply    // that the primary holds, in its order
}

// reply waits at the primary for its own acks, and for those of every update before it.
type reply struct {
	missingAcks int
	deliver     func()
}

// NewBaseline returns an idle group.
func NewBaseline(scheme Scheme, replicas int, costs Costs, seed uint64) *Baseline {
	return &Baseline{scheme: scheme, costs: costs, random: rand.New(rand.NewPCG(seed, 2)), replicas: make([]processor, replicas)}
}

func (b *Baseline) clock() *virtual.Loop { return &b.loop }

func (b *Baseline) connect(done func(bool)) func(bool) {
	deliver := func() { done(true) }
	return func(update bool) {
		replica, served := 0, func() { b.order(update, deliver) }
		switch {
		case !update && b.scheme != PrimaryBackup:
			replica, served = b.random.IntN(len(b.replicas)), func() { b.send(deliver) }
		case b.scheme == WeakChain:
			served = func() { b.passOn(1, deliver) }
		}
		b.loop.After(b.costs.Dispatch+b.costs.Message, func() { b.replicas[replica].work(&b.loop, b.costs.of(update), served) })
	}
}

func (b *Baseline) send(arrive func()) { b.loop.After(b.costs.Message, arrive) }

func (b *Baseline) sendDifference(to int, applied func()) {
	b.send(func() { b.replicas[to].work(&b.loop, b.costs.Apply, applied) })
}

// passOn takes an update down the chain. The tail replies to the client.
func (b *Baseline) passOn(to int, deliver func()) {
	if to == len(b.replicas) {
		b.send(deliver)
		return
	}
	b.sendDifference(to, func() { b.passOn(to+1, deliver) })
}

// order queues the reply to what the primary has just served, and sends an update to all backups at once.
func (b *Baseline) order(update bool, deliver func()) {
	r := &reply{deliver: deliver}
	b.replies = append(b.replies, r)
	if update {
		r.missingAcks = len(b.replicas) - 1
		acked := func() {
			r.missingAcks--
			b.release()
		}
		for backup := 1; backup < len(b.replicas); backup++ {
			b.sendDifference(backup, func() { b.send(acked) })
		}
	}
	b.release()
}

func (b *Baseline) release() {
	for len(b.replies) > 0 && b.replies[0].missingAcks == 0 {
		b.send(b.replies[0].deliver)
		b.replies = b.replies[1:]
	}
}
