package volume

import (
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/disk"
)

func allocated(dir string) (bytes int64) {
	walkFiles(dir, func(_ string, info fs.FileInfo) { bytes += disk.Allocated(info) })
	return bytes
}

func lively(dir string) Options {
	opts := manual(dir)
	opts.tick = 10 * time.Millisecond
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
				p, value := newPair(t, lively(t.TempDir())), noise(1, size)
				p.put(9, "kept", value)
				p.each(t, total/size, func(v placement.VolumeID, id string, _ int) { p.put(v, id, value) })
				eventually(t, "the log is empty", func() bool { return p.backlog.size() == 0 })
				before := allocated(p.opts.Dir)
				p.each(t, total/size, func(v placement.VolumeID, id string, _ int) { remove(p, v, id) })
				eventually(t, "space comes back", func() bool { return allocated(p.opts.Dir) < before/3 })
				p.reopen(t)
				p.model.check(t, p.Store)
			})
		}
	}
}

// A head removes an expired object, or a large one's parts, by updates.
func TestSpaceComesBackAfterUpdatesThatRemove(t *testing.T) {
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
			p, value := newPair(t, lively(t.TempDir())), noise(1, c.size)
			p.put(0, "kept", value)
			updateAll := func(u chain.Update) {
				for i := range total / (c.size + c.traits.Bytes()) {
					u.Seq, u.ID = p.State(0).Received()+1, c.key(i)
					// Each commit lags, so that checkpoints also save values as part of Sent.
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
			eventually(t, "space comes back", func() bool { return allocated(p.opts.Dir) < total/2 })
			p.reopen(t)
			p.model.check(t, p.Store)
		})
	}
}

// TestFullDiskRecovers pretends that the disk is small, unless CATENA_SMALL_DISK names one that is.
func TestFullDiskRecovers(t *testing.T) {
	for _, size := range []int{1000, 64 << 10, 4 << 20} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			const capacity = 96 << 20
			opts := lively(t.TempDir())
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
			eventually(t, "there is room", func() bool { return !p.Full() && allocated(opts.Dir) < int64(count*size)*2/3 })
			p.model.check(t, p.Store)
		})
	}
}

func TestCheckpointWaitsForRoom(t *testing.T) {
	var free, asked atomic.Int64
	opts := lively(t.TempDir())
	opts.ReserveBytes = 80 << 20
	opts.free = func(string) (int64, error) { asked.Add(1); return free.Load(), nil }
	_, err := Open(opts)
	wantError(t, err, "make room")
	free.Store(1 << 30)
	p := newPair(t, opts)
	measured := func() {
		from := asked.Load()
		eventually(t, "the disk is measured", func() bool { return asked.Load() > from+10 })
	}

	free.Store(0)
	p.put(0, "a", nil)
	p.sync(t)
	measured()
	if !p.Full() || p.Err() != nil || p.backlog.size() == 0 {
		t.Fatalf("with no room: full %t, error %v, backlog %d", p.Full(), p.Err(), p.backlog.size())
	}
	p.model.check(t, p.Store)

	free.Store(opts.ReserveBytes + 1<<20)
	eventually(t, "the checkpoint ends", func() bool { return p.backlog.size() == 0 })
	if measured(); !p.Full() {
		t.Fatal("Full cleared just above the reserve")
	}
	free.Store(1 << 30)
	eventually(t, "Full clears", func() bool { return !p.Full() })
}

func TestTooManyTablesCountAsFull(t *testing.T) {
	var limit atomic.Int64
	opts := manual(t.TempDir())
	opts.fileLimit = func() (int, error) { return int(limit.Load()), nil }
	p := newPair(t, opts)
	p.put(0, "a", nil)
	p.save(t)
	p.reopen(t) // which makes one table
	for _, c := range []struct {
		limit int64
		full  bool
	}{{2, false}, {1, true}, {1000, false}} {
		limit.Store(c.limit)
		if must(t, p.measure()); p.Full() != c.full {
			t.Errorf("with a limit of %d files, Full is %t", c.limit, p.Full())
		}
	}
}
