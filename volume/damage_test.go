package volume

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/kv"
)

func wantDamaged(t *testing.T, what string, err error) {
	t.Helper()
	if !errors.Is(err, chain.ErrDamaged) {
		t.Fatalf("%s: got %v, want damage", what, err)
	}
}

func wantLost(t *testing.T, s *Store, v placement.VolumeID) {
	t.Helper()
	if got, want := s.State(v).Standing, (chain.Standing{Epoch: 7, Phase: chain.PhaseLost, Damaged: true}); got != want {
		t.Fatalf("volume %d stands at %+v, want %+v", v, got, want)
	}
}

// flip changes, in place, one bit of the first copy of needle in the files that match a pattern.
func flip(t *testing.T, pattern string, needle []byte) {
	t.Helper()
	paths, err := filepath.Glob(pattern)
	must(t, err)
	for _, path := range paths {
		content, err := os.ReadFile(path)
		must(t, err)
		if at := bytes.Index(content, needle); at >= 0 {
			flipAt(t, path, int64(at+len(needle)/2), 1)
			return
		}
	}
	t.Fatalf("no file like %s holds the bytes", pattern)
}

func flipAt(t *testing.T, path string, offset int64, mask byte) {
	t.Helper()
	f, err := os.OpenFile(path, os.O_RDWR, 0)
	must(t, err)
	var b [1]byte
	_, err = f.ReadAt(b[:], offset)
	must(t, err)
	_, err = f.WriteAt([]byte{b[0] ^ mask}, offset)
	must(t, errors.Join(err, f.Close()))
}

// tamper edits Badger behind the store's back.
func tamper(t *testing.T, p *pair, edit func(*kv.Writer, codec.Space)) {
	p.saver.running.Lock()
	w := p.newWriter()
	edit(w, p.replicas[1].space)
	err := w.Finish()
	p.saver.running.Unlock()
	must(t, err)
	must(t, p.checkpoint())
}

// twoVolumes returns a store with no cache whose objects are all in Badger's files.
func twoVolumes(t *testing.T) *pair {
	opts := manual(t.TempDir())
	opts.MemoryBytes = 1
	p := newPair(t, opts)
	for v := range placement.VolumeID(2) {
		p.whole(v)
		for i := range 100 {
			p.put(v, fmt.Sprintf("small%02d", i), noise(int(v)*100+i, 200))
		}
		p.put(v, "large", noise(1000+int(v), 5000))
		stamp := chain.Stamp{Client: chain.ClientID{1}, Number: 1}
		p.write(chain.Write{Kind: chain.WriteAppend, Volume: v, Update: &chain.Update{Seq: 1, Stamp: stamp}})
		p.write(chain.Write{Kind: chain.WriteAppend, Volume: v, Update: &chain.Update{Seq: 2}})
		p.write(chain.Write{Kind: chain.WriteCommit, Volume: v, Seq: 1})
	}
	p.save(t)
	p.reopen(t)
	return p
}

var recordFaults = map[string]func(*kv.Writer, codec.Space){
	"missing": func(w *kv.Writer, s codec.Space) { w.Delete(s.Key(codec.KindHeader, "small50")) },
	"garbage": func(w *kv.Writer, s codec.Space) { w.Set(s.Key(codec.KindHeader, "small50"), []byte("garbage")) },
	"stale": func(w *kv.Writer, s codec.Space) {
		key := s.Key(codec.KindHeader, "small50")
		w.Set(key, codec.EncodeHeader(key, object("small50", 1, []byte("old"))))
	},
}

func TestBadRecordIsAnErrorUntilItIsWritten(t *testing.T) {
	mends := map[string]func(*pair){
		"put":    func(p *pair) { p.put(1, "small50", []byte("new")) },
		"delete": func(p *pair) { p.erase(1, "small50") },
		"clear":  func(p *pair) { p.write(chain.Write{Kind: chain.WriteClear, Volume: 1}) },
	}
	for name, fault := range recordFaults {
		for way, mend := range mends {
			t.Run(name+"/"+way, func(t *testing.T) {
				p := twoVolumes(t)
				tamper(t, p, fault)
				_, _, err := p.Get(1, "small50")
				wantDamaged(t, "get", err)
				_, err = list(p.Store, 1, "", "", -1)
				wantDamaged(t, "scan", err)
				wantDamaged(t, "audit", p.Audit(t.Context(), 1, nil))

				mend(p)
				p.save(t)
				p.model.check(t, p.Store)
				p.reopen(t)
				p.model.check(t, p.Store)
			})
		}
	}
}

func TestNewCopyIsNotBlamedForOldDamage(t *testing.T) {
	copyAnew := func(p *pair) {
		p.write(chain.Write{Kind: chain.WriteClear, Volume: 1})
		p.whole(1)
		p.put(1, "small50", []byte("new"))
		p.sync(t)
	}

	p := twoVolumes(t)
	tamper(t, p, recordFaults["garbage"])
	copyAnew(p)
	must(t, p.Audit(t.Context(), 1, nil))

	p = twoVolumes(t)
	tamper(t, p, func(w *kv.Writer, s codec.Space) { w.Delete(s.Key(codec.KindValue, "large")) })
	wantDamaged(t, "audit", p.Audit(t.Context(), 1, nil))
	must(t, p.Audit(t.Context(), 1, func(int) { copyAnew(p) }))
}

func TestScanInPagesCountsAChangingVolume(t *testing.T) {
	scan := func(p *pair) error {
		for after, page := "", 0; ; page++ {
			headers, err := list(p.Store, 1, "", after, 10)
			if err != nil || len(headers) < 10 {
				return err
			}
			after = headers[8+page%2].ID
			p.put(1, fmt.Sprint("a", page), nil)
			p.put(1, fmt.Sprint("z", page), nil)
			p.erase(1, after)
		}
	}
	must(t, scan(twoVolumes(t)))
	p := twoVolumes(t)
	tamper(t, p, recordFaults["missing"])
	wantDamaged(t, "scan", scan(p))
}

func TestVolumeThatFailsItsCheckOpensLost(t *testing.T) {
	faults := map[string]func(*kv.Writer, codec.Space){
		"session": func(w *kv.Writer, s codec.Space) { w.Delete(s.SessionKey(chain.ClientID{1}, 0)) },
		"update":  func(w *kv.Writer, s codec.Space) { w.Set(s.UpdateKey(2), []byte("garbage")) },
	}
	for name, fault := range recordFaults {
		faults[name] = fault
	}
	for name, fault := range faults {
		t.Run(name, func(t *testing.T) {
			p, crashed := twoVolumes(t), t.TempDir()
			tamper(t, p, fault)
			wantDamaged(t, "audit", p.Audit(t.Context(), 1, nil))
			p.write(chain.Write{Kind: chain.WriteCommit, Volume: 1, Seq: 2})
			p.sync(t)
			copyFolder(t, p.opts.Dir, crashed)
			p.opts.Dir = crashed
			for range 2 {
				p.reopen(t)
				wantLost(t, p.Store, 1)
				must(t, p.model[0].compare(p.Store, 0))
			}
			p.write(chain.Write{Kind: chain.WriteClear, Volume: 1})
			p.whole(1)
			p.sync(t)
			p.reopen(t)
			p.model.check(t, p.Store)
		})
	}
}

func TestFlippedBitInALiveFile(t *testing.T) {
	for pattern, id := range map[string]string{"values/*": "large", "badger/*.sst": "small50"} {
		t.Run(id, func(t *testing.T) {
			p := twoVolumes(t)
			flip(t, filepath.Join(p.opts.Dir, pattern), p.model[1].objects[id].Value)
			_, _, err := p.Get(1, id)
			wantDamaged(t, "get", err)
			wantDamaged(t, "audit", p.Audit(t.Context(), 1, nil))
			must(t, p.model[0].compare(p.Store, 0))
		})
	}
}

func TestValueThatFailsItsChecksumIsNeverServed(t *testing.T) {
	s := mustOpen(t, manual(t.TempDir()))
	o := object("a", 1, []byte("value"))
	o.Checksum++
	s.Write(chain.Write{Kind: chain.WriteObject, Object: o})
	_, _, err := s.Get(0, "a")
	wantDamaged(t, "get", err)
}

func TestFlippedBitInTheLogLosesEveryVolume(t *testing.T) {
	for batch := range 3 { // the last one too: it is no torn tail
		p, crashed := twoVolumes(t), t.TempDir()
		for i := range 3 {
			p.put(1, "logged", noise(5000+i, 100))
			p.sync(t)
		}
		mark := p.Mark()
		copyFolder(t, p.opts.Dir, crashed)
		flip(t, filepath.Join(crashed, logDir, "*"), noise(5000+batch, 100))
		p.opts.Dir = crashed
		for range 2 {
			p.reopen(t)
			wantLost(t, p.Store, 0)
			wantLost(t, p.Store, 1)
			if p.Mark() < mark {
				t.Fatalf("mark went back from %d to %d", mark, p.Mark())
			}
		}
		p.write(chain.Write{Kind: chain.WriteClear, Volume: 1})
		p.whole(1)
		p.sync(t)
		p.reopen(t)
		must(t, p.model[1].compare(p.Store, 1))
	}
}

// TestAnyFlippedBitIsHarmlessOrReported aims at the ends of files too, where their indexes are.
func TestAnyFlippedBitIsHarmlessOrReported(t *testing.T) {
	p := twoVolumes(t)
	must(t, p.Close())
	random, outcomes := rand.New(rand.NewPCG(1, 2)), make(map[string]int)
	for _, pattern := range []string{"badger/*.sst", "badger/*.sst", "values/*", "badger/MANIFEST", identityFile, checkpointFile} {
		for try := range 8 {
			dir := t.TempDir()
			copyFolder(t, p.opts.Dir, dir)
			paths, err := filepath.Glob(filepath.Join(dir, pattern))
			must(t, err)
			info, err := os.Stat(paths[0])
			must(t, err)
			span := min(info.Size(), []int64{1 << 30, 600}[try%2])
			flipAt(t, paths[0], info.Size()-1-random.Int64N(span), 1<<random.IntN(8))
			outcomes[openDamaged(t, dir, p.model)]++
		}
	}
	if len(outcomes) != 4 {
		t.Fatalf("some outcomes were never reached: %v", outcomes)
	}
}

func openDamaged(t *testing.T, dir string, want model) (outcome string) {
	s, err := Open(manual(dir))
	if err != nil {
		if !strings.Contains(err.Error(), "empty the folder") {
			t.Fatalf("the error names no way out: %v", err)
		}
		return "refused"
	}
	defer func() { must(t, s.Close()) }()
	outcome = "harmless"
	for id, v := range want {
		if s.State(id).Damaged {
			wantLost(t, s, id)
			outcome = "lost"
		} else if err := v.compare(s, id); err != nil {
			wantDamaged(t, "read", err)
			outcome = "unreadable"
		}
	}
	return outcome
}

// Badger goes on without a table that it could not make.
func TestRecordsThatACompactionDropsAreReported(t *testing.T) {
	p := twoVolumes(t)
	must(t, p.db.Compact(nil, p.needRoom))
	tables, err := filepath.Glob(filepath.Join(p.opts.Dir, badgerDir, "*.sst"))
	must(t, err)
	var last int
	_, err = fmt.Sscanf(filepath.Base(tables[len(tables)-1]), "%d.sst", &last)
	must(t, err)
	blocker := filepath.Join(p.opts.Dir, badgerDir, fmt.Sprintf("%06d.sst", last+2)) // the flush comes first
	must(t, os.WriteFile(blocker, nil, 0o600))
	must(t, p.db.Compact(nil, p.needRoom))

	_, _, err = p.Get(1, "small50")
	wantDamaged(t, "get", err)
	wantDamaged(t, "audit", p.Audit(t.Context(), 1, nil))
	p.reopen(t)
	wantLost(t, p.Store, 1)
}
