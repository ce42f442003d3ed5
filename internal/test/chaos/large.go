package chaos

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"sync"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/test/history"
)

// Large objects have rounds and callers of their own. Among the others, one would
// be replaced before anybody read it. They are rare because repair must copy them.
const (
	uploadEvery     = 7 * time.Second
	uploadsPerRound = 8
	longestGap      = time.Second // between two other calls on a large object

	// streamTimeout is less than the time for which a replaced version stays, so ErrReplaced has no excuse.
	streamTimeout = 20 * time.Second
)

// A large value is a short label, which stands for it in the history, and padding that follows from the label.
const paddingBytes = client.MaxValueBytes

func padding(label string) io.Reader {
	return io.LimitReader(rand.NewChaCha8(sha256.Sum256([]byte(label))), paddingBytes)
}

func largeValue(label string) io.Reader {
	return io.MultiReader(strings.NewReader(label), padding(label))
}

func modelSize(size int64) int {
	if size > paddingBytes {
		size -= paddingBytes
	}
	return int(size)
}

// readLabel reads a value of any size, and returns what stands for it.
func readLabel(r io.Reader, size int64) (string, error) {
	label := make([]byte, modelSize(size))
	if _, err := io.ReadFull(r, label); err != nil || size <= paddingBytes {
		return string(label), err
	}
	const step = paddingBytes / 128
	expected, got, want := padding(string(label)), make([]byte, step), make([]byte, step)
	for at := 0; at < paddingBytes; at += step {
		if _, err := io.ReadFull(r, got); err != nil {
			return "", err
		}
		if _, err := io.ReadFull(expected, want); err != nil || !bytes.Equal(got, want) {
			return "", fmt.Errorf("the large value %.40q has bytes that nobody wrote, after offset %d", label, at)
		}
	}
	return string(label), nil
}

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
	op.Got, err = readLabel(r, r.Info().Size)
	return r.Info(), err
}

// runLarge has one caller upload an object again and again, while another reads it and tries to change it.
func (w *workload) runLarge(ctx, working context.Context, writer, reader *caller, seed uint64) {
	writes, reads := rand.New(rand.NewPCG(seed, uint64(1+writer.number))), rand.New(rand.NewPCG(seed, uint64(1+reader.number)))
	for number := 0; working.Err() == nil; number++ {
		r := newRound(fmt.Sprint("large-", number), 1)
		o := r.objects[0]
		reading, stop := context.WithCancel(working)
		var other sync.WaitGroup
		other.Go(func() {
			for wait.Sleep(reading, between(reads, 0, longestGap)) {
				op := history.Op{ID: o.id, Kind: pick(reads, history.Get, history.Get, history.Stat, history.Append)}
				if op.Kind == history.Append {
					op.Value = fmt.Sprint(",", reads.IntN(1e6))
				}
				w.record(r, o, reader.perform(ctx, op, longTimeout))
			}
		})
		for i := 0; i < uploadsPerRound && working.Err() == nil; i++ {
			put := history.Op{Kind: history.Put, ID: o.id, Large: true, Value: fmt.Sprint(writes.Uint32()), IfVersion: pick(writes, 0, r.seenVersion(o))}
			if i%3 == 2 {
				put.TTL = uploadEvery / 2
			}
			w.record(r, o, writer.perform(ctx, put, longTimeout))
			w.record(r, o, writer.perform(ctx, history.Op{Kind: history.Get, ID: o.id}, longTimeout))
			wait.Sleep(working, uploadEvery)
		}
		stop()
		other.Wait()
		if working.Err() == nil { // only the last stays, however long the run
			w.record(r, o, writer.perform(ctx, history.Op{Kind: history.Delete, ID: o.id}, longTimeout))
		}
		w.closed <- r
	}
}
