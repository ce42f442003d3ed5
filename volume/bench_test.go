package volume

import (
	"flag"
	"fmt"
	"runtime"
	"testing"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

var benchObjects = flag.Int("objects", 200_000, "how many objects BenchmarkOpen loads")

const (
	benchVolumes = 256
	benchKeys    = 50_000
)

func benchID(i int) string { return fmt.Sprintf("user%012d", i) }

func benchIDs() (ids []string) {
	for i := range benchKeys {
		ids = append(ids, benchID(i))
	}
	return ids
}

func fill(b *testing.B, s *Store, count int) {
	value := noise(1, 256)
	for i := range count {
		s.Write(chain.Write{Kind: chain.WriteObject, Volume: placement.VolumeID(i % benchVolumes), Object: object(benchID(i), 1, value)})
		if i%1000 == 999 || i == count-1 {
			must(b, s.Seal().Sync())
		}
	}
	must(b, s.checkpoints.checkpoint())
}

// BenchmarkUpdate appends, commits and syncs, with the checkpoints that this causes.
func BenchmarkUpdate(b *testing.B) {
	for _, c := range []struct{ size, batch int }{{256, 1}, {256, 128}, {64 << 10, 16}} {
		b.Run(fmt.Sprintf("size=%d/batch=%d", c.size, c.batch), func(b *testing.B) {
			s, ids, value := mustOpen(b, Options{Dir: b.TempDir()}), benchIDs(), noise(1, c.size)
			checksum := chain.Checksum(value)
			b.SetBytes(int64(c.size))
			b.ReportAllocs()
			for i := uint64(1); b.Loop(); i++ {
				key := i * 7919 % benchKeys
				v := placement.VolumeID(key % benchVolumes)
				u := &chain.Update{Seq: s.State(v).Received() + 1, Effect: chain.EffectPut, ID: ids[key], Value: value, Checksum: checksum}
				u.Stamp = chain.Stamp{Number: i, Done: i}
				s.Write(chain.Write{Kind: chain.WriteAppend, Volume: v, Update: u})
				s.Write(chain.Write{Kind: chain.WriteCommit, Volume: v, Seq: u.Seq})
				if i%uint64(c.batch) == 0 {
					must(b, s.Seal().Sync())
				}
			}
		})
	}
}

func BenchmarkGet(b *testing.B) {
	for name, cacheBytes := range map[string]int64{"cached": 1 << 30, "uncached": 0} {
		b.Run(name, func(b *testing.B) {
			s, ids := mustOpen(b, Options{Dir: b.TempDir()}), benchIDs()
			s.catalog.cache.limit = cacheBytes
			fill(b, s, benchKeys)
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				key := i * 7919 % benchKeys
				if _, found, err := s.Get(placement.VolumeID(key%benchVolumes), ids[key]); !found {
					b.Fatalf("key %d is missing: %v", key, err)
				}
			}
		})
	}
}

func BenchmarkScanPage(b *testing.B) {
	s := mustOpen(b, Options{Dir: b.TempDir()})
	fill(b, s, benchKeys)
	for b.Loop() {
		_, err := list(s, 0, "", "", 100)
		must(b, err)
	}
}

func BenchmarkOpen(b *testing.B) {
	opts := Options{Dir: b.TempDir()}
	s, err := Open(opts)
	must(b, err)
	fill(b, s, *benchObjects)
	for b.Loop() {
		b.StopTimer()
		must(b, s.Close())
		b.StartTimer()
		s, err = Open(opts)
		must(b, err)
	}
	var memory runtime.MemStats
	runtime.GC()
	runtime.GC() // pools let go of the closed stores only now
	runtime.ReadMemStats(&memory)
	b.ReportMetric(float64(memory.HeapAlloc>>20), "heap-MiB")
	must(b, s.Close())
}

// BenchmarkCopy is the two stores' share of a repair, in chunks as package chain asks for them.
func BenchmarkCopy(b *testing.B) {
	const objects, chunkObjects = 4 * benchKeys, 512
	source := mustOpen(b, Options{Dir: b.TempDir()})
	fill(b, source, objects)
	must(b, source.Close())
	source = mustOpen(b, source.opts)
	read := func(b *testing.B, send func(placement.VolumeID, []chain.Object)) {
		for v := range placement.VolumeID(benchVolumes) {
			for after := ""; ; {
				var ids []string
				must(b, source.Scan(v, "", after, func(h chain.Header) bool { ids = append(ids, h.ID); return len(ids) < chunkObjects }))
				if len(ids) == 0 {
					break
				}
				chunk, err := source.GetAll(v, ids)
				must(b, err)
				send(v, chunk)
				after = ids[len(ids)-1]
			}
		}
	}
	b.Run("read", func(b *testing.B) {
		b.SetBytes(objects * 256)
		b.ReportAllocs()
		for b.Loop() {
			read(b, func(placement.VolumeID, []chain.Object) {})
		}
	})
	b.Run("read and write", func(b *testing.B) {
		b.SetBytes(objects * 256)
		b.ReportAllocs()
		for b.Loop() {
			target := mustOpen(b, Options{Dir: b.TempDir()})
			read(b, func(v placement.VolumeID, chunk []chain.Object) {
				for _, o := range chunk {
					target.Write(chain.Write{Kind: chain.WriteObject, Volume: v, Object: o})
				}
				must(b, target.Seal().Sync())
			})
			must(b, target.Close())
		}
	})
}
