package volume

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/index"
)

// tester is what testing.TB and rapid.T have in common.
type tester interface {
	Helper()
	Fatalf(format string, args ...any)
}

func must(t tester, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

// sampled reports whether to run case i, from 0, of a long row of like cases. With -short, every third one runs.
func sampled(i int) bool { return !testing.Short() || i%3 == 0 }

// manual returns the options of a small store that checkpoints only when it must, and does no other work of its own.
func manual(dir string) Options {
	return Options{Dir: dir, MemoryBytes: 4 << 20, Logger: slog.New(slog.DiscardHandler), tick: time.Hour, manual: true}
}

func mustOpen(t testing.TB, opts Options) *Store {
	t.Helper()
	s, err := Open(opts)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func object(id string, version chain.Seq, value []byte) chain.Object {
	return (&chain.Update{ID: id, Seq: version, Value: value, Checksum: chain.Checksum(value)}).Object()
}

func noise(seed, size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16)}).Read(b)
	return b
}

// model is the simplest store there is.
type model map[placement.VolumeID]*modelVolume

type modelVolume struct {
	state   chain.State
	objects map[string]chain.Object
}

func (m model) volume(v placement.VolumeID) *modelVolume {
	if m[v] == nil {
		m[v] = &modelVolume{objects: make(map[string]chain.Object)}
	}
	return m[v]
}

func (m model) write(w chain.Write) {
	v := m.volume(w.Volume)
	for _, u := range v.state.Apply(w) {
		switch u.Effect {
		case chain.EffectPut:
			v.put(u.Object())
		case chain.EffectAppend:
			o := u.Object()
			o.Value = append(v.objects[u.ID].Value, o.Value...)
			v.objects[u.ID] = o
		case chain.EffectDelete:
			delete(v.objects, u.ID)
		}
	}
	switch w.Kind {
	case chain.WriteObject:
		v.put(w.Object)
	case chain.WriteErase:
		delete(v.objects, w.Object.ID)
	case chain.WriteClear:
		clear(v.objects)
	}
}

// put leaves the value no spare capacity, so that appends never write to memory that the model does not own.
func (v *modelVolume) put(o chain.Object) {
	o.Value = slices.Clip(o.Value)
	v.objects[o.ID] = o
}

func modelOf(writes []chain.Write) model {
	m := model{}
	for _, w := range writes {
		m.write(w)
	}
	return m
}

func (v *modelVolume) list(prefix, after string) (headers []chain.Header) {
	for _, id := range slices.Sorted(maps.Keys(v.objects)) {
		if strings.HasPrefix(id, prefix) && id > after {
			headers = append(headers, v.objects[id].Header)
		}
	}
	return headers
}

func list(s *Store, v placement.VolumeID, prefix, after string, limit int) (headers []chain.Header, err error) {
	err = s.Scan(v, prefix, after, func(h chain.Header) bool {
		headers = append(headers, h)
		return len(headers) != limit
	})
	return headers, err
}

// describe prints a state so that nil and empty lists are alike.
func describe(s *chain.State) string {
	text := fmt.Sprint(s.Standing, s.Committed, s.Ledger.Horizon, s.Ledger.Clock)
	for _, u := range s.Sent {
		short := *u
		short.Value, short.Traits = nil, nil
		text += fmt.Sprint(short, chain.Checksum(u.Value), u.Traits.Get())
	}
	var sessions []string
	for id, session := range s.Ledger.Sessions {
		sessions = append(sessions, fmt.Sprint(id, *session))
	}
	slices.Sort(sessions)
	return fmt.Sprint(text, sessions)
}

func (v *modelVolume) compare(s *Store, id placement.VolumeID) error {
	if got, want := describe(s.State(id)), describe(&v.state); got != want {
		return fmt.Errorf("volume %d has state\n%s, want\n%s", id, got, want)
	}
	var digest chain.Digest
	for _, want := range v.objects {
		digest.Add(want.Sum())
		got, found, err := s.Get(id, want.ID)
		if err != nil {
			return err
		}
		if h, found, err := s.Stat(id, want.ID); err != nil || !found || !reflect.DeepEqual(h, want.Header) {
			return fmt.Errorf("volume %d has header %+v (found: %t, %w), want %+v", id, h, found, err, want.Header)
		}
		if !found || !reflect.DeepEqual(got.Header, want.Header) || !bytes.Equal(got.Value, want.Value) || got.HashState != want.HashState {
			return fmt.Errorf("volume %d has %+v (found: %t), want %+v", id, got.Header, found, want.Header)
		}
	}
	if got := s.Digest(id); got != digest {
		return fmt.Errorf("volume %d has digest %v, want %v", id, got, digest)
	}
	got, err := list(s, id, "", "", -1)
	if want := v.list("", ""); err == nil && !reflect.DeepEqual(got, want) {
		return fmt.Errorf("volume %d lists %v, want %v", id, got, want)
	}
	return errors.Join(err, s.Audit(context.Background(), id, nil))
}

func (m model) check(t tester, s *Store) {
	t.Helper()
	var held []placement.VolumeID
	for _, id := range slices.Sorted(maps.Keys(m)) {
		must(t, m[id].compare(s, id))
		if m[id].state.Phase != chain.PhaseNone {
			held = append(held, id)
		}
	}
	if got := s.Volumes(); !slices.Equal(got, held) {
		t.Fatalf("volumes are %v, want %v", got, held)
	}
	var all placement.VolumeSet
	want := map[uint64]int{}
	for id, v := range m {
		all.Add(id)
		for _, o := range v.objects {
			want[o.Sum()]++
		}
	}
	got, last := map[uint64]int{}, ""
	must(t, s.List(all, "", "", func(h chain.Header) (string, bool) {
		if got[h.Sum()]++; h.ID < last {
			t.Fatalf("%q is listed after %q", h.ID, last)
		}
		last = h.ID
		return "", true
	}))
	if !maps.Equal(got, want) {
		t.Fatalf("a listing of all volumes has the sums %v, want %v", got, want)
	}
	checkAccounts(t, s)
}

// checkAccounts compares what the segments count as live with what the index refers to.
func checkAccounts(t tester, s *Store) {
	t.Helper()
	s.catalog.mu.Lock()
	defer s.catalog.mu.Unlock()
	counts, bytes := map[uint32]int{}, int64(0)
	for _, r := range s.catalog.replicas {
		r.index.Each(func(hash uint64, _ index.Entry) {
			now, _ := objectRef{r, hash}.current()
			for _, p := range now.records() {
				if counts[p.place.Segment]++; !s.catalog.segments.isLive(p.place) {
					t.Fatalf("the record at %+v is in use, and counts as dead", p.place)
				}
				bytes += int64(p.place.Length)
			}
		})
	}
	for number, u := range s.catalog.segments.all {
		if u.liveCount != counts[number] {
			t.Fatalf("segment %d counts %d live records, and has %d", number, u.liveCount, counts[number])
		}
	}
	if bytes != s.catalog.segments.liveBytes {
		t.Fatalf("%d bytes count as live, and %d are", s.catalog.segments.liveBytes, bytes)
	}
}

// appendTo returns the update that adds to a value.
func appendTo(id string, seq chain.Seq, old, added []byte) *chain.Update {
	hash := xxhash.New()
	_, _ = hash.Write(old)
	_, _ = hash.Write(added)
	state, _ := hash.MarshalBinary()
	return &chain.Update{
		Seq: seq, Effect: chain.EffectAppend, ID: id, Value: added, Checksum: chain.Checksum(added), Offset: len(old), HashState: string(state),
	}
}

// pair writes to a store and its model.
type pair struct {
	*Store
	model  model
	writes []chain.Write
}

func newPair(t testing.TB, opts Options) *pair {
	return &pair{Store: mustOpen(t, opts), model: model{}}
}

func (p *pair) write(w chain.Write) {
	p.Write(w)
	p.model.write(w)
	p.writes = append(p.writes, w)
}

func (p *pair) whole(v placement.VolumeID) {
	p.write(chain.Write{Kind: chain.WriteStanding, Volume: v, Standing: chain.Standing{Epoch: 7, Phase: chain.PhaseWhole}})
}

func (p *pair) put(v placement.VolumeID, id string, value []byte) {
	p.write(chain.Write{Kind: chain.WriteObject, Volume: v, Object: object(id, chain.Seq(len(p.writes)+1), value)})
}

func (p *pair) erase(v placement.VolumeID, id string) {
	p.write(chain.Write{Kind: chain.WriteErase, Volume: v, Object: object(id, 0, nil)})
}

// extend commits an append to an object.
func (p *pair) extend(v placement.VolumeID, id string, added []byte) {
	m := p.model.volume(v)
	u := appendTo(id, m.state.Received()+1, m.objects[id].Value, added)
	p.write(chain.Write{Kind: chain.WriteAppend, Volume: v, Update: u})
	p.write(chain.Write{Kind: chain.WriteCommit, Volume: v, Seq: u.Seq})
}

// collectAll leaves no garbage that can be collected.
func (s *Store) collectAll(t tester) {
	t.Helper()
	must(t, s.collector.collect(func() urgency { return whenFull }))
	must(t, s.checkpoints.checkpoint())
}

// crash goes on with a copy of the folder as it is now.
func (p *pair) crash(t *testing.T, tamper func(dir string)) {
	t.Helper()
	crashed := t.TempDir()
	copyFolder(t, p.opts.Dir, crashed)
	if tamper != nil {
		tamper(crashed)
	}
	opts := p.opts
	opts.Dir = crashed
	p.Store = mustOpen(t, opts)
}

func (p *pair) sync(t tester) { t.Helper(); must(t, p.Seal().Sync()) }

func (p *pair) save(t tester) { t.Helper(); p.sync(t); must(t, p.checkpoints.checkpoint()) }

func (p *pair) reopen(t testing.TB) {
	t.Helper()
	must(t, p.Close())
	p.Store = mustOpen(t, p.opts)
}

// copyFolder leaves in to what a kill would leave in from. Background work
// may go on meanwhile, so it tries until the files have held still.
func copyFolder(t tester, from, to string) {
	t.Helper()
	await.True(t, "the folder is copied", func() bool {
		before := inventory(from)
		must(t, os.RemoveAll(to))
		for name := range before {
			content, err := os.ReadFile(filepath.Join(from, name))
			if err != nil {
				return false
			}
			writeSparse(t, filepath.Join(to, name), content)
		}
		return maps.Equal(before, inventory(from))
	})
}

// writeSparse makes a file and its folder, and leaves a hole for the zeros at the file's end.
func writeSparse(t tester, path string, content []byte) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, trimZeros(content), 0o600))
	must(t, os.Truncate(path, int64(len(content))))
}

func trimZeros(b []byte) []byte {
	zeros := make([]byte, 4096)
	for bytes.HasSuffix(b, zeros) {
		b = b[:len(b)-len(zeros)]
	}
	return b
}

func inventory(dir string) map[string]int64 {
	sizes := make(map[string]int64)
	walkFiles(dir, func(name string, info fs.FileInfo) { sizes[name] = info.Size() })
	return sizes
}

func walkFiles(dir string, visit func(name string, info fs.FileInfo)) {
	entries, _ := os.ReadDir(dir)
	for _, e := range entries {
		if e.IsDir() {
			walkFiles(filepath.Join(dir, e.Name()), func(name string, info fs.FileInfo) { visit(filepath.Join(e.Name(), name), info) })
		} else if info, err := e.Info(); err == nil {
			visit(e.Name(), info)
		}
	}
}
