package volume

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/segment"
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

func glob(t *testing.T, dir, pattern string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(dir, pattern))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no file is like %s: %v", pattern, err)
	}
	return paths
}

// find returns the segment that holds needle, and the middle of that.
func find(t *testing.T, dir string, needle []byte) (path string, offset int64) {
	t.Helper()
	for _, path := range glob(t, dir, "segments/0*") {
		content, err := os.ReadFile(path)
		must(t, err)
		if at := bytes.Index(content, needle); at >= 0 {
			return path, int64(at + len(needle)/2)
		}
	}
	t.Fatal("no segment holds the bytes")
	return "", 0
}

// flip changes, in place, one bit of the first copy of needle in a folder's segments.
func flip(t *testing.T, dir string, needle []byte) {
	t.Helper()
	path, offset := find(t, dir, needle)
	flipAt(t, path, offset, 1)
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

func sizeOf(t *testing.T, path string) int64 {
	info, err := os.Stat(path)
	must(t, err)
	return info.Size()
}

// twoVolumesFolder is made once, and copied for each of the many tests that start from it.
var twoVolumesFolder struct {
	sync.Mutex
	files  map[string][]byte
	writes []chain.Write
}

// twoVolumes returns a store with no cache, and one segment for each volume.
func twoVolumes(t *testing.T) *pair {
	opts, folder := manual(t.TempDir()), &twoVolumesFolder
	opts.MemoryBytes = 1
	folder.Lock()
	defer folder.Unlock()
	if folder.files == nil {
		folder.files, folder.writes = makeTwoVolumes(t, opts)
	}
	for name, content := range folder.files {
		writeSparse(t, filepath.Join(opts.Dir, name), content)
	}
	p := &pair{Store: mustOpen(t, opts), model: modelOf(folder.writes), writes: slices.Clone(folder.writes)}
	must(t, p.checkpoints.saveCut()) // the one that the start began
	return p
}

func makeTwoVolumes(t *testing.T, opts Options) (files map[string][]byte, writes []chain.Write) {
	opts.Dir = t.TempDir()
	p := newPair(t, opts)
	for v := range placement.VolumeID(2) {
		p.whole(v)
		for i := range 100 {
			p.put(v, fmt.Sprintf("small%02d", i), noise(int(v)*100+i, 200))
		}
		p.put(v, "large", noise(1000+int(v), 5000))
		stamp, sent := chain.Stamp{Client: chain.ClientID{1}, Number: 1}, noise(2000+int(v), 100)
		p.write(chain.Write{Kind: chain.WriteAppend, Volume: v, Update: &chain.Update{Seq: 1, Stamp: stamp}})
		p.write(chain.Write{Kind: chain.WriteAppend, Volume: v, Update: &chain.Update{
			Seq: 2, Effect: chain.EffectPut, ID: "sent", Value: sent, Checksum: chain.Checksum(sent),
		}})
		p.write(chain.Write{Kind: chain.WriteCommit, Volume: v, Seq: 1})
		p.save(t)
	}
	must(t, p.Close())
	files = map[string][]byte{}
	for name := range inventory(opts.Dir) {
		content, err := os.ReadFile(filepath.Join(opts.Dir, name))
		must(t, err)
		files[name] = content
	}
	return files, p.writes
}

var recordFaults = map[string]func(*testing.T, *pair){
	"value": func(t *testing.T, p *pair) { flip(t, p.opts.Dir, p.model[1].objects["small50"].Value) },
	"header": func(t *testing.T, p *pair) {
		path, middle := find(t, p.opts.Dir, p.model[1].objects["small50"].Value)
		flipAt(t, path, middle-110, 1) // in its time of modification
	},
}

func TestBadRecordIsAnErrorUntilItIsWritten(t *testing.T) {
	t.Parallel()
	mends := map[string]func(*pair){
		"put":    func(p *pair) { p.put(1, "small50", []byte("new")) },
		"delete": func(p *pair) { p.erase(1, "small50") },
		"clear":  func(p *pair) { p.write(chain.Write{Kind: chain.WriteClear, Volume: 1}) },
	}
	for name, fault := range recordFaults {
		for way, mend := range mends {
			t.Run(name+"/"+way, func(t *testing.T) {
				p := twoVolumes(t)
				fault(t, p)
				for range 2 {
					_, _, err := p.Get(1, "small50")
					wantDamaged(t, "get", err)
					_, err = p.GetAll(1, []string{"small49", "small50"})
					wantDamaged(t, "a copy", err)
					wantError(t, p.Audit(t.Context(), 1, nil), `object "small50": wrong checksum`)
					must(t, p.model[0].compare(p.Store, 0))
					p.reopen(t)
				}
				mend(p)
				p.save(t)
				p.model.check(t, p.Store)
				p.reopen(t)
				p.model.check(t, p.Store)
			})
		}
	}
}

func TestVolumeThatFailsItsCheckOpensLost(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]func(t *testing.T, dir, path string){
		"a missing segment":   func(t *testing.T, _, path string) { must(t, os.Remove(path)) },
		"a segment cut short": func(t *testing.T, _, path string) { must(t, os.Truncate(path, 1000)) },
		"a value in Sent":     func(t *testing.T, dir, _ string) { flip(t, dir, noise(2001, 100)) },
		"a frame and the footer": func(t *testing.T, _, path string) {
			flipAt(t, path, 100, 1)
			flipAt(t, path, sizeOf(t, path)-100, 1)
		},
	} {
		t.Run(name, func(t *testing.T) {
			p := twoVolumes(t)
			p.write(chain.Write{Kind: chain.WriteCommit, Volume: 1, Seq: 2})
			p.sync(t)
			p.crash(t, func(dir string) {
				path, _ := find(t, dir, noise(1001, 5000))
				fault(t, dir, path)
			})
			for range 2 {
				wantLost(t, p.Store, 1)
				must(t, p.rebuilder.rebuild())
				must(t, p.model[0].compare(p.Store, 0))
				if headers, err := list(p.Store, 1, "", "", -1); err != nil || len(headers) > int(p.Digest(1).Count) {
					t.Fatalf("the lost volume has %d objects, and lists %d: %v", p.Digest(1).Count, len(headers), err)
				}
				p.reopen(t)
			}
			p.write(chain.Write{Kind: chain.WriteClear, Volume: 1})
			p.whole(1)
			p.sync(t)
			p.reopen(t)
			p.model.check(t, p.Store)
		})
	}
}

func TestABadFooterCostsNothing(t *testing.T) {
	t.Parallel()
	p := twoVolumes(t)
	p.erase(1, "large")
	p.write(chain.Write{Kind: chain.WriteCommit, Volume: 1, Seq: 2})
	p.save(t)
	for range 2 { // the second time, of a packed segment
		path, _ := find(t, p.opts.Dir, noise(150, 200))
		flipAt(t, path, sizeOf(t, path)-100, 1)
		p.reopen(t)
		p.model.check(t, p.Store)
		p.collectAll(t)
		if _, err := os.Stat(path); err == nil && filepath.Ext(path) == ".log" {
			t.Error("the collector has not emptied the segment")
		}
	}
}

func TestValueThatFailsItsChecksumIsNeverServed(t *testing.T) {
	t.Parallel()
	s := mustOpen(t, manual(t.TempDir()))
	o := object("a", 1, []byte("value"))
	s.Write(chain.Write{Kind: chain.WriteObject, Object: o})
	s.Warm(0, "a", true)
	o.Checksum++
	s.Write(chain.Write{Kind: chain.WriteObject, Object: o})
	_, _, err := s.Get(0, "a")
	wantDamaged(t, "get", err)
}

func TestDamageToTheEndOfTheLogLosesEveryVolume(t *testing.T) {
	t.Parallel()
	faults := map[string]func(dir string){
		"a missing file": func(dir string) {
			path, _ := find(t, dir, noise(5000, 100))
			must(t, os.Remove(path))
		},
	}
	for batch := range 3 { // the last one too: it is no torn tail
		faults[fmt.Sprint("the payload of batch ", batch)] = func(dir string) { flip(t, dir, noise(5000+batch, 100)) }
		faults[fmt.Sprint("the header of batch ", batch)] = func(dir string) {
			path, middle := find(t, dir, noise(5000+batch, 100))
			flipAt(t, path, middle-50-segment.HeaderBytes-10, 1)
		}
	}
	for name, fault := range faults {
		t.Run(name, func(t *testing.T) {
			p := twoVolumes(t)
			for i := range 3 {
				p.put(1, "logged", noise(5000+i, 100))
				p.sync(t)
			}
			mark := p.Mark()
			p.crash(t, fault)
			for range 2 {
				wantLost(t, p.Store, 0)
				wantLost(t, p.Store, 1)
				if p.Mark() < mark && name != "a missing file" {
					t.Fatalf("mark went back from %d to %d", mark, p.Mark())
				}
				p.reopen(t)
			}
			p.write(chain.Write{Kind: chain.WriteClear, Volume: 1})
			p.whole(1)
			p.sync(t)
			p.crash(t, nil)
			must(t, p.model[1].compare(p.Store, 1))
		})
	}
}

func TestACrashWhileLossesAreSavedLeavesTheEvidence(t *testing.T) {
	t.Parallel()
	p := twoVolumes(t)
	for i := range 3 {
		p.put(1, "logged", noise(5000+i, 100))
		p.sync(t)
	}
	damaged, again := t.TempDir(), t.TempDir()
	copyFolder(t, p.opts.Dir, damaged)
	flip(t, damaged, noise(5001, 100))
	opts := manual(damaged)
	opts.hook = func(step string) {
		if step == "flushed" {
			copyFolder(t, damaged, again)
		}
	}
	mustOpen(t, opts)
	wantLost(t, mustOpen(t, manual(again)), 1)
}

func TestAnAppendedObjectThatLacksAPieceLosesItsVolume(t *testing.T) {
	t.Parallel()
	for piece := range 3 {
		p := newPair(t, manual(t.TempDir()))
		p.whole(1)
		p.put(1, "log", noise(0, 100))
		for i := range 2 {
			p.save(t)
			p.extend(1, "log", noise(i+1, 100))
		}
		p.save(t)
		p.crash(t, func(dir string) {
			path, _ := find(t, dir, noise(piece, 100))
			must(t, os.Remove(path))
		})
		wantLost(t, p.Store, 1)
	}
}

func TestABadHashStateInSentLosesItsVolume(t *testing.T) {
	t.Parallel()
	p := newPair(t, manual(t.TempDir()))
	p.whole(1)
	p.put(1, "log", noise(0, 100))
	u := appendTo("log", 1, noise(0, 100), []byte("more"))
	p.write(chain.Write{Kind: chain.WriteAppend, Volume: 1, Update: u})
	p.save(t)
	flip(t, p.opts.Dir, []byte(u.HashState[:20]))
	p.reopen(t)
	wantLost(t, p.Store, 1)
}

// TestAnyFlippedBitIsHarmlessOrReported aims at the ends of files too, where their footers are.
func TestAnyFlippedBitIsHarmlessOrReported(t *testing.T) {
	t.Parallel()
	p := twoVolumes(t)
	must(t, p.Close())
	random, outcomes := rand.New(rand.NewPCG(1, 2)), make(map[string]int)
	for _, pattern := range []string{"segments/*.log", identityFile, checkpointFile} {
		for try := range 24 {
			dir := t.TempDir()
			copyFolder(t, p.opts.Dir, dir)
			path := glob(t, dir, pattern)[0]
			for range 1 + try%3 {
				span := min(sizeOf(t, path), []int64{1 << 30, 2600}[try%2])
				flipAt(t, path, sizeOf(t, path)-1-random.Int64N(span), 1<<random.IntN(8))
			}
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
	must(t, s.rebuilder.rebuild())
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
