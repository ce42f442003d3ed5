package volume

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/disk"
)

func allocated(dir string) (bytes int64) {
	walkFiles(dir, func(_ string, info fs.FileInfo) { bytes += disk.Allocated(info) })
	return bytes
}

func automatic(dir string) Options {
	opts := manual(dir)
	opts.tick, opts.manual = 10*time.Millisecond, false
	return opts
}

// each changes objects from 0 up to count, spread over four volumes, and syncs as it goes.
func (p *pair) each(t *testing.T, count int, change func(v placement.VolumeID, id string, i int)) {
	for i := range count {
		if change(placement.VolumeID(i%4), fmt.Sprint(i), i); p.PendingBytes() > 512<<10 {
			p.sync(t)
		}
	}
	p.sync(t)
}

func TestSpaceComesBackOnAnIdleServer(t *testing.T) {
	t.Parallel()
	ways := map[string]func(p *pair, v placement.VolumeID, id string){
		"delete":    (*pair).erase,
		"overwrite": func(p *pair, v placement.VolumeID, id string) { p.put(v, id, nil) },
		"clear": func(p *pair, v placement.VolumeID, _ string) {
			if p.Digest(v).Count > 0 {
				p.write(chain.Write{Kind: chain.WriteClear, Volume: v})
			}
		},
	}
	for size, total := range map[int]int{1500: 16 << 20, 256 << 10: 24 << 20} {
		for name, remove := range ways {
			t.Run(fmt.Sprint(name, size), func(t *testing.T) {
				p, value := newPair(t, automatic(t.TempDir())), noise(1, size)
				p.put(9, "kept", value)
				p.each(t, total/size, func(v placement.VolumeID, id string, _ int) { p.put(v, id, value) })
				p.save(t)
				before := allocated(p.opts.Dir)
				p.each(t, total/size, func(v placement.VolumeID, id string, _ int) { remove(p, v, id) })
				await.True(t, "space comes back", func() bool { return allocated(p.opts.Dir) < before/3 })
				p.reopen(t)
				p.model.check(t, p.Store)
			})
		}
	}
}

// A head removes an expired object, or a large one's parts, by updates.
func TestSpaceComesBackAfterUpdatesThatRemove(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		key    func(i int) string
		size   int
		traits *chain.Traits
	}{
		"expired objects":         {strconv.Itoa, 100, &chain.Traits{Expires: 1, Attributes: strings.Repeat("a", 2000)}},
		"parts of a large object": {func(i int) string { return chain.PartKey(1, uint32(i)) }, 1 << 20, nil},
	} {
		t.Run(name, func(t *testing.T) {
			const total = 16 << 20
			p, value := newPair(t, automatic(t.TempDir())), noise(1, c.size)
			p.put(0, "kept", value)
			updateAll := func(u chain.Update) {
				for i := range total / (c.size + c.traits.Bytes()) {
					u.Seq, u.ID = p.State(0).Received()+1, c.key(i)
					// Each commit lags, so that checkpoints also find records that only Sent needs.
					p.write(chain.Write{Kind: chain.WriteCommit, Seq: u.Seq - 1})
					if p.write(chain.Write{Kind: chain.WriteAppend, Update: new(u)}); p.PendingBytes() > 512<<10 {
						p.sync(t)
					}
				}
				p.write(chain.Write{Kind: chain.WriteCommit, Seq: u.Seq})
				p.save(t)
			}
			updateAll(chain.Update{Effect: chain.EffectPut, Value: value, Checksum: chain.Checksum(value), Traits: c.traits})
			if held := allocated(p.opts.Dir); held < total {
				t.Fatalf("the folder takes only %d bytes", held)
			}
			updateAll(chain.Update{Effect: chain.EffectDelete})
			await.True(t, "space comes back", func() bool { return allocated(p.opts.Dir) < total/2 })
			p.reopen(t)
			p.model.check(t, p.Store)
		})
	}
}

// TestFullDiskRecovers pretends that the disk is small, unless CATENA_SMALL_DISK names one that is.
func TestFullDiskRecovers(t *testing.T) {
	t.Parallel()
	for _, size := range []int{1000, 64 << 10, 4 << 20} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			const capacity = 96 << 20
			opts := automatic(t.TempDir())
			opts.ReserveBytes = 40 << 20
			opts.free = func(dir string) (int64, error) {
				free := capacity - allocated(dir)
				if free < 0 {
					t.Errorf("the disk ran over by %d bytes", -free)
				}
				return free, nil
			}
			if small := os.Getenv("CATENA_SMALL_DISK"); small != "" {
				opts.Dir, opts.free = small+"/store", nil
				t.Cleanup(func() { must(t, os.RemoveAll(opts.Dir)) })
			}
			p, value, count := newPair(t, opts), noise(1, size), 0
			for ; !p.Full(); count++ {
				if p.put(placement.VolumeID(count%4), fmt.Sprint(count), value); p.PendingBytes() > 512<<10 {
					p.sync(t)
				}
			}
			p.each(t, count, func(v placement.VolumeID, id string, i int) {
				if i%3 != 0 {
					p.erase(v, id)
				}
			})
			await.True(t, "there is room", func() bool { return !p.Full() && allocated(opts.Dir) < int64(count*size)*2/3 })
			p.model.check(t, p.Store)
		})
	}
}

func TestFullHasAMargin(t *testing.T) {
	t.Parallel()
	var free atomic.Int64
	opts := manual(t.TempDir())
	opts.ReserveBytes = 80 << 20
	opts.free = func(string) (int64, error) { return free.Load(), nil }
	p := newPair(t, opts)
	for _, step := range []struct {
		free int64
		full bool
	}{{0, true}, {81 << 20, true}, {91 << 20, false}, {81 << 20, false}, {79 << 20, true}} {
		free.Store(step.free)
		if must(t, p.space.measure()); p.Full() != step.full {
			t.Errorf("with %d MiB free, Full is %t", step.free>>20, p.Full())
		}
	}
}

func TestEndlessOverwritesStayWithinTwiceTheLiveData(t *testing.T) {
	t.Parallel()
	for size, count := range map[int]int{256: 30_000, 64 << 10: 200} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			s, value := mustOpen(t, manual(t.TempDir())), noise(1, size)
			random := rand.New(rand.NewPCG(1, 2))
			for i := range 5 * count {
				key := i
				if i >= count {
					key = random.IntN(count)
				}
				s.Write(chain.Write{Kind: chain.WriteObject, Volume: placement.VolumeID(key % 4), Object: object(fmt.Sprintf("%016d", key), chain.Seq(i), value)})
				if s.PendingBytes() < int(s.limits.segment/2) {
					continue
				}
				must(t, s.Seal().Sync())
				must(t, errors.Join(s.checkpoints.saveCut(), s.collector.collect(func() urgency { return whenBusy }), s.merger.merge(whenBusy)))
				// The constant is for the log, its spare files, and what waits for the next checkpoint.
				if held, most := allocated(s.opts.Dir), 2*int64(count*(16+size))+10*s.limits.segment; held > most {
					t.Fatalf("after %d writes the folder takes %d bytes, over %d", i, held, most)
				}
			}
			checkAccounts(t, s)
		})
	}
}

func TestMoreSegmentsThanOpenFiles(t *testing.T) {
	t.Parallel()
	opts := manual(t.TempDir())
	opts.fileLimit = func() (int, error) { return 8, nil }
	p := newPair(t, opts)
	for i := range 10 {
		p.put(0, fmt.Sprint(i), noise(i, 100))
		p.save(t)
	}
	p.reopen(t)
	p.model.check(t, p.Store)
}
