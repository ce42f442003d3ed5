package volume

import (
	"bytes"
	"flag"
	"maps"
	"os"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

var (
	someVolume = rapid.SampledFrom([]placement.VolumeID{0, 0, 1, placement.MaxVolumes - 1})
	someID     = rapid.SampledFrom([]string{"a", "a\x00", "ab", "ab\xff", "b", "\x00", "\xff\xfe"})
	someValue  = rapid.Custom(func(t *rapid.T) []byte {
		sizes := []int{0, 1, 100, largeValueBytes - 1, largeValueBytes, 5000, 60_000}
		return noise(rapid.IntRange(0, 9).Draw(t, "seed"), rapid.SampledFrom(sizes).Draw(t, "size"))
	})
	someTraits = rapid.SampledFrom([]*chain.Traits{
		nil, nil, {Expires: 1, Parts: chain.Parts{Upload: 2, Bytes: 3, Size: 4, Checksum: 5}}, {Attributes: strings.Repeat("a", chain.MaxAttributeBytes)},
	})
)

// someWrite draws a write that may follow those in m.
func someWrite(t *rapid.T, m model) chain.Write {
	number := func(name string, most int) int { return rapid.IntRange(0, most).Draw(t, name) }
	w := chain.Write{Volume: someVolume.Draw(t, "volume")}
	state := &m.volume(w.Volume).state
	w.Kind = rapid.SampledFrom([]chain.WriteKind{
		chain.WriteAppend, chain.WriteCommit, chain.WriteObject, chain.WriteAppend, chain.WriteCommit, chain.WriteAppend,
		chain.WriteObject, chain.WriteErase, chain.WriteStanding, chain.WriteRebase, chain.WriteClear,
	}).Draw(t, "kind")
	if slices.ContainsFunc(state.Sent, func(u *chain.Update) bool { return u.Effect == chain.EffectAppend }) &&
		(w.Kind == chain.WriteObject || w.Kind == chain.WriteErase) { // only a joiner writes these, and it is sent no appends
		w.Kind = chain.WriteCommit
	}
	standing := chain.Standing{Epoch: placement.Epoch(number("epoch", 9)), Phase: chain.Phase(number("phase", 3)), Base: 3}
	switch w.Kind {
	case chain.WriteAppend:
		value, era := someValue.Draw(t, "value"), placement.Era(state.Received()/3)
		w.Update = &chain.Update{
			Seq: state.Received() + 1, Effect: chain.Effect((1 + number("effect", 4)) % 4),
			ID: someID.Draw(t, "id"), Value: value, Checksum: chain.Checksum(value), Horizon: era,
			Stamp: chain.Stamp{
				Client: chain.ClientID{byte(number("client", 2))}, Era: era,
				Number: uint64(number("number", 5)), Done: uint64(number("done", 5)),
			},
			Result: chain.Result{Status: chain.StatusOK, Version: state.Received() + 1, Sum: -7},
		}
		if old := m[w.Volume].objects[w.Update.ID].Value; len(old) > 0 && len(state.Sent) == 0 && number("append", 1) == 1 {
			stamp := w.Update.Stamp
			w.Update = appendTo(w.Update.ID, w.Update.Seq, old, value)
			w.Update.Stamp = stamp
		}
		w.Update.Modified, w.Update.Clock, w.Update.Traits = int64(number("time", 9)), time.Duration(w.Update.Seq), someTraits.Draw(t, "traits")
	case chain.WriteCommit:
		w.Seq = state.Received() - chain.Seq(number("kept", len(state.Sent)))
	case chain.WriteStanding:
		w.Standing = standing
	case chain.WriteRebase:
		ledger := m.volume(someVolume.Draw(t, "source")).state.Ledger.Clone()
		w.Standing, w.Seq, w.Ledger = standing, chain.Seq(number("seq", 5)), &ledger
	case chain.WriteObject, chain.WriteErase:
		w.Object = object(someID.Draw(t, "id"), chain.Seq(number("version", 99)), someValue.Draw(t, "value"))
		w.Object.Traits = someTraits.Draw(t, "traits")
	}
	return w
}

// rapidFlag is held by the test that has set the flag rapid.checks.
var rapidFlag sync.Mutex

// checkRapid runs a property that opens stores, which is too slow for rapid's default count.
func checkRapid(t *testing.T, checks int, property func(t *rapid.T, dir string)) {
	if testing.Short() {
		checks = max(checks, 5) // rapid then runs only a fifth of them
	}
	rapidFlag.Lock()
	defer rapidFlag.Unlock()
	if f := flag.Lookup("rapid.checks"); f.Value.String() == f.DefValue {
		must(t, f.Value.Set(strconv.Itoa(checks)))
		defer func() { must(t, f.Value.Set(f.DefValue)) }()
	}
	dir := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		must(t, os.RemoveAll(dir))
		property(t, dir)
	})
}

func TestStoreFollowsTheModel(t *testing.T) {
	t.Parallel()
	checkRapid(t, 30, func(t *rapid.T, dir string) {
		opts := manual(dir)
		opts.MemoryBytes = rapid.SampledFrom([]int64{1, 64 << 10, 4 << 20}).Draw(t, "memory")
		s, err := Open(opts)
		must(t, err)
		p := &pair{Store: s, model: model{}}
		defer func() { must(t, p.Close()) }()
		var sealed []*Batch
		var ends []int // of each sealed batch, in p.writes
		synced := 0
		syncOne := func() {
			must(t, sealed[0].Sync())
			synced, sealed, ends = ends[0], sealed[1:], ends[1:]
		}
		syncAll := func() {
			for len(sealed) > 0 {
				syncOne()
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"write": func(t *rapid.T) {
				for range rapid.IntRange(1, 12).Draw(t, "writes") {
					w := someWrite(t, p.model)
					p.Warm(w.Volume, someID.Draw(t, "id"), rapid.Bool().Draw(t, "value")) // for the write to replace
					p.write(w)
				}
				sealed, ends = append(sealed, p.Seal()), append(ends, len(p.writes))
			},
			"sync": func(t *rapid.T) {
				for range rapid.IntRange(0, len(sealed)).Draw(t, "kept") {
					syncOne()
				}
			},
			"sync all": func(*rapid.T) { syncAll() },
			"cut":      func(*rapid.T) { p.checkpoints.request() },
			"checkpoint": func(t *rapid.T) {
				syncAll()
				must(t, p.checkpoints.checkpoint())
			},
			"collect": func(t *rapid.T) { must(t, p.collector.collect(func() urgency { return whenFull })) },
			"merge":   func(t *rapid.T) { must(t, p.merger.merge(whenFull)) },
			"reopen": func(t *rapid.T) {
				mark := p.Mark()
				must(t, p.Close())
				p.Store, err = Open(opts)
				must(t, err)
				if p.Mark() != mark {
					t.Fatalf("mark went from %d to %d", mark, p.Mark())
				}
				sealed, ends, p.writes = nil, nil, p.writes[:synced]
				p.model = modelOf(p.writes)
			},
			"read": func(t *rapid.T) {
				v, prefix, after := someVolume.Draw(t, "volume"), someID.Draw(t, "prefix"), someID.Draw(t, "after")
				prefix = prefix[:rapid.IntRange(0, len(prefix)).Draw(t, "length")]
				got, err := list(p.Store, v, prefix, after, 2)
				must(t, err)
				want := p.model.volume(v).list(prefix, after)
				if want = want[:min(2, len(want))]; !reflect.DeepEqual(got, want) {
					t.Fatalf("scan gave %v, want %v", got, want)
				}
				_, exists := p.model[v].objects[after]
				if _, found, err := p.Get(v, after); err != nil || found != exists {
					t.Fatalf("get of %q: found %t, %v", after, found, err)
				}
			},
			"fetch": func(t *rapid.T) {
				v := someVolume.Draw(t, "volume")
				objects := p.model.volume(v).objects
				ids := slices.DeleteFunc(slices.Sorted(maps.Keys(objects)), func(string) bool { return rapid.Bool().Draw(t, "skip") })
				got, err := p.GetAll(v, ids)
				must(t, err)
				for i, id := range ids {
					found, empty := p.Has(v, id)
					if want := objects[id]; got[i].Sum() != want.Sum() || !bytes.Equal(got[i].Value, want.Value) || !found || empty != (want.Size == 0) {
						t.Fatalf("%q came as %+v, want %+v", id, got[i].Header, want.Header)
					}
				}
				p.Warm(v, someID.Draw(t, "id"), rapid.Bool().Draw(t, "value"))
			},
			"": func(t *rapid.T) { p.model.check(t, p.Store) },
		})
	})
}
