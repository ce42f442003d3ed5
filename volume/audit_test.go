package volume

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lni/goutils/leaktest"

	"github.com/catenastore/catena/chain"
)

// It runs alone, because it looks for leaked goroutines.
func TestAuditGivesNoFalseAlarm(t *testing.T) {
	defer leaktest.AfterTest(t)()
	opts := manual(t.TempDir())
	opts.tick, opts.manual = time.Millisecond, false
	p := newPair(t, opts)
	ctx, cancel := context.WithCancel(t.Context())
	var auditor sync.WaitGroup
	var paced atomic.Int64
	auditor.Go(func() {
		for ctx.Err() == nil {
			if err := p.Audit(ctx, 0, func(bytes int) { paced.Add(int64(bytes)) }); err != nil && !errors.Is(err, context.Canceled) {
				t.Errorf("audit: %v", err)
				return
			}
		}
	})
	for i := 0; !t.Failed() && (i < 6000 || paced.Load() < 20<<20); i++ {
		switch id := fmt.Sprint(i * 7 % 150); {
		case i%1500 == 1499:
			p.write(chain.Write{Kind: chain.WriteClear})
		case i%11 == 0:
			p.erase(0, id)
		case i%3 == 0 && len(p.model.volume(0).objects["0"].Value) > 0:
			p.extend(0, "0", noise(i, 10))
		default:
			p.put(0, id, noise(i, []int{100, 3000, 9000, 9000}[i%4]))
		}
		if i%20 == 0 {
			p.sync(t)
			p.writes = nil
		}
		if i%300 == 0 {
			p.model.check(t, p.Store)
		}
	}
	cancel()
	auditor.Wait()
	must(t, p.Close())
}

func TestAuditReadsEveryValue(t *testing.T) {
	t.Parallel()
	p := newPair(t, manual(t.TempDir()))
	const objects = 129
	for i := range objects {
		p.put(0, fmt.Sprintf("%03d", i), noise(i, 5000))
	}
	p.save(t)
	read := 0
	must(t, p.Audit(t.Context(), 0, func(bytes int) { read += bytes }))
	if read < objects*5000 {
		t.Fatalf("the audit was paced for %d bytes, want %d or more", read, objects*5000)
	}
	ctx, cancel := context.WithCancel(t.Context())
	if err := p.Audit(ctx, 0, func(int) { cancel() }); !errors.Is(err, context.Canceled) {
		t.Fatalf("a cancelled audit gave %v", err)
	}
	flip(t, p.opts.Dir, noise(objects-1, 5000))
	wantError(t, p.Audit(t.Context(), 0, nil), `object "128": wrong checksum`)
}

func TestNewCopyIsNotBlamedForOldDamage(t *testing.T) {
	t.Parallel()
	p := twoVolumes(t)
	for i := range 3 { // so that the audit is paced before it ends
		p.put(1, fmt.Sprint("huge", i), noise(i, maxPaceBytes))
	}
	p.save(t)
	must(t, p.Audit(t.Context(), 1, func(int) {
		if p.Digest(1).Count > 1 {
			for _, o := range p.model[1].objects {
				flip(t, p.opts.Dir, o.Value[len(o.Value)-100:])
			}
			p.write(chain.Write{Kind: chain.WriteClear, Volume: 1})
			p.put(1, "small50", []byte("new"))
		}
	}))
	must(t, p.Audit(t.Context(), 1, nil))
}
