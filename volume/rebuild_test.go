package volume

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/test/await"
)

// The tables hold nothing that the segments do not, so whatever happens to them must cost no object.
func TestDamagedTablesAreMadeAgain(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	faults := map[string]func(path string){
		"removed":   func(path string) { must(t, os.Remove(path)) },
		"cut short": func(path string) { must(t, os.Truncate(path, 100)) },
		"a block":   func(path string) { flipAt(t, path, 1000, 1) },
	}
	for i := range 10 { // Badger panics or exits for some of these
		if sampled(i) {
			faults[fmt.Sprint("near the end ", i)] = func(path string) { flipAt(t, path, sizeOf(t, path)-1-random.Int64N(32<<(i%4)), 1<<random.IntN(8)) }
		}
	}
	for at := range int64(16) {
		if sampled(int(at)) {
			faults[fmt.Sprint("a block's trailer ", at)] = func(path string) { flipAt(t, path, 1990+3*at, 0x80) }
		}
	}
	for name, fault := range faults {
		for _, running := range []bool{false, true} {
			if running && strings.HasPrefix(name, "near the end") { // the index is checked only when a table is opened
				continue
			}
			t.Run(fmt.Sprint(name, "/running=", running), func(t *testing.T) {
				p := twoVolumes(t)
				p.extend(0, "large", []byte("more"))
				p.erase(1, "small07")
				p.sync(t)
				p.opts.manual = false
				damage := func(dir string) {
					for _, path := range glob(t, dir, "order/*.sst")[:2] {
						fault(path)
					}
				}
				if running {
					p.reopen(t)
					damage(p.opts.Dir)
				} else {
					p.crash(t, damage)
				}
				for range 2 {
					await.True(t, "a listing works", func() bool {
						return p.List(volumeSet(0, 1), "", "", func(chain.Header) (string, bool) { return "", true }) == nil
					})
					p.model.check(t, p.Store)
					p.reopen(t)
				}
			})
		}
	}
}

func TestACrashWhileTheOrderIsMadeAgainStartsItOver(t *testing.T) {
	t.Parallel()
	p := twoVolumes(t)
	must(t, os.Remove(glob(t, p.opts.Dir, "order/*.sst")[0]))
	p.reopen(t)
	p.put(0, "new", nil)
	p.save(t)
	p.crash(t, nil)
	if err := p.List(volumeSet(0, 1), "", "", nil); !errors.Is(err, errRebuilding) {
		t.Fatalf("a listing gave %v", err)
	}
	must(t, p.rebuilder.rebuild())
	p.model.check(t, p.Store)
}

func TestAnObjectThatARebuildCouldNotReadComesBack(t *testing.T) {
	t.Parallel()
	for _, restart := range []bool{false, true} {
		p := twoVolumes(t)
		must(t, os.Remove(glob(t, p.opts.Dir, "order/*.sst")[0]))
		p.reopen(t)
		recordFaults["header"](t, p)
		must(t, p.rebuilder.rebuild())
		recordFaults["header"](t, p) // it was a passing fault
		if restart {
			p.reopen(t)
		} else {
			must(t, p.Audit(t.Context(), 1, nil))
		}
		must(t, p.rebuilder.rebuild())
		p.model.check(t, p.Store)
	}
}

func TestAMergeThatMeetsABadBlockDropsNothing(t *testing.T) {
	t.Parallel()
	p := twoVolumes(t)
	for i := range 50 {
		p.erase(0, fmt.Sprintf("small%02d", i))
	}
	p.save(t)
	flipAt(t, glob(t, p.opts.Dir, "order/*.sst")[1], 5000, 1)
	if err := p.merger.merge(whenFull); !errors.Is(err, errRebuilding) {
		t.Fatalf("the merge gave %v", err)
	}
	must(t, p.rebuilder.rebuild())
	p.model.check(t, p.Store)
}
