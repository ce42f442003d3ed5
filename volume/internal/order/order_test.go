package order

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"testing"

	"github.com/dgraph-io/badger/v4/y"
	"pgregory.net/rapid"

	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
)

func must(t interface{ Fatal(...any) }, err error) {
	if err != nil {
		t.Fatal(err)
	}
}

func id(i int) string { return fmt.Sprintf("k%06d", i) }

func keyspace(i int) codec.Keyspace {
	return codec.Keyspace{Generation: uint32(1 + i%2), Volume: placement.VolumeID(i % 3)}
}

func key(i int) string { return string(codec.AppendKey(codec.ByID(nil), id(i), keyspace(i))) }

func keyByVolume(i int) string {
	return string(codec.AppendKey(codec.ByVolume(nil, keyspace(i)), id(i), keyspace(i)))
}

func read(v *View, from string) (entries []string, err error) {
	defer v.Close()
	for v.Seek([]byte(from)); v.Valid(); v.Next() {
		entries = append(entries, string(v.Key())+"="+string(v.Value()))
	}
	return entries, v.Err()
}

func entriesOf(model map[string]string, from string) (entries []string) {
	for _, k := range slices.Sorted(maps.Keys(model)) {
		if k >= from {
			entries = append(entries, k+"="+model[k])
		}
	}
	return entries
}

func TestOrderFollowsAMap(t *testing.T) {
	dir := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		o, err := Open(dir, nil)
		must(t, err)
		defer func() { o.Close() }()
		var saved [][]codec.Table
		var frozen map[string]string
		model, durable := map[string]string{}, map[string]string{}
		later := func() {}
		defer func() { later() }()
		t.Repeat(map[string]func(*rapid.T){
			"change": func(t *rapid.T) {
				for range rapid.IntRange(1, 20).Draw(t, "changes") {
					i := rapid.IntRange(0, 12).Draw(t, "key")
					k := key(i)
					if _, exists := model[k]; exists && rapid.Bool().Draw(t, "delete") {
						o.Delete(id(i), keyspace(i))
						delete(model, keyByVolume(i))
						delete(model, k)
					} else {
						model[k] = fmt.Sprintf("%*d", rapid.SampledFrom([]int{1, 3000, 30_000}).Draw(t, "size"), len(model))
						model[keyByVolume(i)] = model[k]
						o.Put(id(i), keyspace(i), []byte(model[k]), !exists)
					}
				}
			},
			"read": func(t *rapid.T) {
				v, err := o.View()
				must(t, err)
				from := key(rapid.IntRange(0, 13).Draw(t, "from"))
				if got, err := read(v, from); err != nil || !slices.Equal(got, entriesOf(model, from)) {
					t.Fatalf("got %.20q, %v, want %.20q", got, err, entriesOf(model, from))
				}
			},
			"read later": func(t *rapid.T) {
				later()
				v, want := o.Instant(), entriesOf(model, "")
				later = func() {
					later = func() {}
					if got, err := read(v, key(0)); err != nil || !slices.Equal(got, want) {
						t.Fatalf("got %.20q, %v, want %.20q", got, err, want)
					}
				}
			},
			"freeze or flush": func(t *rapid.T) {
				if frozen == nil {
					o.Freeze()
					frozen = maps.Clone(model)
					return
				}
				must(t, o.Flush(func(tables [][]codec.Table) error { saved = tables; return nil }))
				durable, frozen = frozen, nil
			},
			"merge": func(t *rapid.T) {
				_, err := o.Merge(rapid.IntRange(0, 3).Draw(t, "all") == 0, Policy{})
				must(t, err)
			},
			"crash": func(t *rapid.T) {
				if rapid.IntRange(0, 3).Draw(t, "really") == 0 {
					o.Close()
					o, err = Open(dir, saved)
					must(t, err)
					model, frozen = maps.Clone(durable), nil
				}
			},
		})
	})
}

func TestRunsStayFewAndLeaveNoFiles(t *testing.T) {
	const flushes, keys = 100, 200
	dir := t.TempDir()
	o, err := Open(dir, nil)
	must(t, err)
	defer o.Close()
	flush := func() {
		o.Freeze()
		must(t, o.Flush(func([][]codec.Table) error { return nil }))
	}
	for i := range flushes * keys {
		k := i * 7919 % (flushes * keys)
		if o.Put(id(k), keyspace(k), make([]byte, 200), true); i%keys == keys-1 {
			flush()
			for merged := true; merged; {
				merged, err = o.Merge(false, Policy{})
				must(t, err)
			}
		}
		if len(o.runs) > 2*tierRuns {
			t.Fatalf("%d flushes have left %d runs", i/keys, len(o.runs))
		}
	}
	_, err = o.Merge(true, Policy{Dead: func(k []byte) bool { return string(k) == key(5) }})
	must(t, err)
	flush()
	files, err := os.ReadDir(dir)
	must(t, err)
	got, err := read(o.Instant(), key(1))
	if tables := len(o.runs[0].tables); err != nil || len(got) != 2*flushes*keys-2 || len(files) != tables || tables < 2 {
		t.Errorf("%d entries are in %d tables and %d files: %v", len(got), tables, len(files), err)
	}
}

func TestSeeksHaveTheSmallRunsMerged(t *testing.T) {
	o, err := Open(t.TempDir(), nil)
	must(t, err)
	defer o.Close()
	next := 0
	for _, keys := range []int{3 * leastWaste / 2, 5, 5, 5} {
		for range keys {
			o.Put(id(next), keyspace(next), nil, true)
			next++
		}
		o.Freeze()
		must(t, o.Flush(func([][]codec.Table) error { return nil }))
	}
	// Each round loses the readers two thirds of leastWaste in the small runs, while there are three.
	for round, want := range []int{4, 2, 2} {
		for range leastWaste / seekSteps / 3 {
			v := o.Instant()
			v.Seek([]byte(key(next - 1)))
			v.Close()
		}
		_, err := o.Merge(false, Policy{})
		if size := o.Size(); err != nil || size.Runs != want || size.Entries != int64(2*next) {
			t.Fatalf("round %d has left %+v, want %d runs: %v", round, size, want, err)
		}
	}
}

// Zeros at the end of a key must not pass for the padding of a shorter one.
func TestKeysOfAnyLengthAreSorted(t *testing.T) {
	body := rapid.SliceOfN(rapid.SampledFrom([]byte{0, 0, 0, 0, 0, 1, 0xff}), 1, 20)
	rapid.Check(t, func(t *rapid.T) {
		o := &Order{open: &memtable{}}
		var want [][]byte
		for _, k := range rapid.SliceOfN(body, 50, 300).Draw(t, "keys") {
			s := keyspace(len(want) / 2)
			want = append(want, codec.AppendKey(codec.ByID(nil), string(k), s), codec.AppendKey(codec.ByVolume(nil, s), string(k), s))
			o.Put(string(k), s, nil, false)
		}
		slices.SortFunc(want, y.CompareKeys)
		v := o.Instant()
		defer v.Close()
		v.Seek(lowestKey)
		for _, k := range slices.CompactFunc(want, slices.Equal) {
			if !slices.Equal(v.Key(), k) {
				t.Fatalf("got %x, want %x", v.Key(), k)
			}
			v.Next()
		}
	})
}
