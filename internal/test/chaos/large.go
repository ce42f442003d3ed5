package chaos

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/test/history"
)

// Large objects have rounds and callers of their own. Among the others, one would
// be replaced before anybody read it. They are rare because repair must copy them.
const (
	uploadEvery     = 6 * time.Second
	uploadsPerRound = 8
	longestGap      = time.Second // between two other calls on a large object

	// streamTimeout is less than the time for which a replaced version stays, so ErrReplaced has no excuse.
	streamTimeout = 20 * time.Second
)

// stream carries out a get. Its version is fixed once Open returns, so the history has it end there.
func (c *caller) stream(ctx context.Context, op *history.Op) (client.Info, error) {
	ctx, cancel := context.WithTimeout(ctx, streamTimeout)
	defer cancel()
	r, err := c.client.Open(ctx, op.ID)
	if err != nil {
		return client.Info{}, err
	}
	defer r.Close() //nolint:errcheck // it cannot fail
	op.Return, op.Large = time.Since(c.began), r.Info().Size > paddingBytes
	if op.Large && op.Method == rangesKind {
		op.Got, err = readRanges(r, r.Info().Size, randomFor(op))
	} else {
		op.Got, err = readLabel(r, r.Info().Size)
	}
	return r.Info(), err
}

// runLarge has one caller upload an object again and again, while another reads it and tries to change it.
func (w *workload) runLarge(ctx, working context.Context, writer, reader *caller, seed uint64) {
	writes, reads := rand.New(rand.NewPCG(seed, uint64(1+writer.number))), rand.New(rand.NewPCG(seed, uint64(1+reader.number)))
	for number := 0; number == 0 || working.Err() == nil; number++ {
		r := newRound(fmt.Sprint("large-", number), 1)
		o := r.objects[0]
		reading, stop := context.WithCancel(working)
		var other sync.WaitGroup
		other.Go(func() {
			for wait.Sleep(reading, between(reads, 0, longestGap)) {
				op := history.Op{ID: o.id, Kind: pick(reads, history.Get, history.Get, history.Stat, history.Append)}
				switch op.Kind {
				case history.Append:
					op.Value = fmt.Sprint(",", reads.IntN(1e6))
				case history.Get:
					op.Method = pick(reads, "", rangesKind)
				default:
				}
				w.record(r, o, reader.perform(ctx, op, longTimeout))
			}
		})
		for step := number * uploadsPerRound; step < (number+1)*uploadsPerRound && (working.Err() == nil || step < len(putMethods)); step++ {
			next := time.Now().Add(uploadEvery)
			w.rewriteLarge(ctx, writer, r, step, writes)
			wait.Sleep(working, time.Until(next))
		}
		stop()
		other.Wait()
		if working.Err() == nil { // only the last stays, however long the run
			w.record(r, o, writer.perform(ctx, history.Op{Kind: history.Delete, ID: o.id}, longTimeout))
		}
		w.closed <- r
	}
}

// rewriteLarge puts the round's object by the next method, reads it back, and may begin an upload that it never ends.
// The first step of each method has no condition, and is taken even if the faults are over, so that every run proves them all.
func (w *workload) rewriteLarge(ctx context.Context, writer *caller, r *round, step int, random *rand.Rand) {
	o := r.objects[0]
	put := history.Op{Kind: history.Put, ID: o.id, Large: true, Method: putMethods[step%len(putMethods)], Value: fmt.Sprint(random.Uint32())}
	if put.Method == copyKind {
		put.Value = copyLabel
	}
	if step >= len(putMethods) {
		put.IfVersion = pick(random, 0, r.seenVersion(o))
	}
	if step%4 == 2 {
		put.TTL = uploadEvery / 2
	}
	for _, op := range []history.Op{put, {Kind: history.Get, ID: o.id}, {Kind: history.Get, ID: o.id, Method: rangesKind}} {
		w.record(r, o, writer.perform(ctx, op, longTimeout))
	}
	if kind := unfinishedKinds[step%len(unfinishedKinds)]; kind != "" && writer.leaveUnfinished(ctx, kind, o.id) {
		w.meter.countUnfinished(kind)
	}
}

// randomFor varies the details of a call with the moment at which it began.
func randomFor(op *history.Op) *rand.Rand {
	return rand.New(rand.NewPCG(uint64(op.Caller), uint64(op.Call)))
}
