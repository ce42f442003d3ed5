package master

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/api"
)

// slowGroup returns a group, and for each master what its writes take. An hour lasts until it is changed.
func slowGroup(t *testing.T, size int) (*group, map[*member]*atomic.Int64) {
	g, delays := newGroup(t, size), map[*member]*atomic.Int64{}
	g.tuning.election, g.tuning.rollCall = 3*g.tuning.election, 100*time.Millisecond
	for _, m := range g.masters {
		delay := new(atomic.Int64)
		delays[m], m.beforeWrite = delay, func() error {
			for began := time.Now(); time.Since(began) < time.Duration(delay.Load()); {
				time.Sleep(5 * time.Millisecond)
			}
			return nil
		}
		t.Cleanup(func() { delay.Store(0) })
	}
	g.start(g.masters...)
	return g, delays
}

func (g *group) awaitProblem(words string) *api.StatusReply {
	g.t.Helper()
	return g.await(words, func(s *api.StatusReply) bool { return strings.Contains(strings.Join(s.Problems, "\n"), words) })
}

func TestALeaderWithABadDiskIsReplacedAndNamed(t *testing.T) {
	for problem, delay := range map[string]time.Duration{"a disk that does not respond": time.Hour, "a slow disk": 400 * time.Millisecond} {
		t.Run(problem, func(t *testing.T) {
			g, delays := slowGroup(t, 3)
			bad, _ := g.leader()
			watch, err := api.NewMasterClient(bad.conn).Watch(t.Context(), &api.WatchRequest{})
			must(t, err)
			delays[bad].Store(int64(delay))
			for delay == time.Hour && err == nil { // its watchers must go elsewhere
				_, err = watch.Recv()
			}
			g.await("another leader", func(s *api.StatusReply) bool { return s.Leader != bad.Listen })
			g.awaitProblem(fmt.Sprintf("the master at %s has %s", bad.Listen, problem))

			delays[bad].Store(0)
			g.await("its return", func(s *api.StatusReply) bool {
				return !strings.Contains(strings.Join(s.Problems, "\n"), "the master at")
			})
		})
	}
}

func TestStatusSaysWhenTheMastersCommitNothing(t *testing.T) {
	g, delays := slowGroup(t, 3)
	g.addServers(3)
	g.healthy()
	_, followers := g.leader()
	for _, m := range followers {
		delays[m].Store(int64(time.Hour))
	}
	if g.awaitProblem("the masters commit nothing").Healthy {
		t.Error("it is healthy all the same")
	}
}

func TestALoneMasterWithAVerySlowDiskStillLeads(t *testing.T) {
	g, delays := slowGroup(t, 1)
	g.leader()
	delays[g.masters[0]].Store(int64(stallAfter * 5 / 4))
	g.awaitLog("the disk does not respond")
	g.addServers(1)
	g.await("the server", func(s *api.StatusReply) bool { return len(s.Servers) == 1 })
}

// Each flip is in a part that bbolt does not check: the header of a page, or the start of the free list.
func TestAFlippedBitInTheDatabaseIsHarmlessOrRefusedUntouched(t *testing.T) {
	f := storedHistory(t, nil)
	want, path := f.read(), filepath.Join(f.dir, databaseName)
	last, err := f.entries.LastIndex()
	must(t, err)
	must(t, f.close())
	sound, err := os.ReadFile(path)
	must(t, err)
	const freeListFlag = 0x10
	opened, freeLists := 0, 0
	for page := 2 * os.Getpagesize(); page < len(sound); page += os.Getpagesize() {
		offsets := []int{8, 10, 12}
		if sound[page+8] == freeListFlag {
			offsets, freeLists = append(offsets, 16, 24), freeLists+1
		} else if sound[page+8] == 0 {
			continue
		}
		for _, offset := range offsets {
			damaged := bytes.Clone(sound)
			damaged[page+offset] ^= 1
			must(t, os.WriteFile(path, damaged, 0o600))
			before := contents(t, f.dir)
			again, err := openFolder(folderConfig(f.dir), func(error) {})
			if err != nil {
				if !strings.Contains(err.Error(), "damaged") || !maps.Equal(before, contents(t, f.dir)) {
					t.Errorf("byte %d: the folder was changed, or refused with %v", page+offset, err)
				}
				continue
			}
			opened++
			for index := last + 1; index < last+4; index++ { // enough to use every free page
				must(t, again.entries.StoreLog(&raft.Log{Index: index, Term: 1, Type: raft.LogNoop, Data: make([]byte, 3000)}))
			}
			must(t, again.entries.verify(3))
			if must(t, again.loadRecord()); again.read().Term != want.Term {
				t.Errorf("byte %d: the term is %d, want %d", page+offset, again.read().Term, want.Term)
			}
			must(t, again.close())
		}
	}
	if opened == 0 || freeLists == 0 {
		t.Errorf("%d folders opened, and %d free lists were found", opened, freeLists)
	}
}

func TestMovesThatCannotWorkAreRefused(t *testing.T) {
	present := seats{{ID: "a:1", Address: "a:1"}, {ID: "b:1", Address: "b:1"}}
	for want, addresses := range map[string]map[string]string{
		"not one of the masters":   {"x:1": "y:1"},
		"another master's address": {"a:1": "b:1"},
		"cannot both move":         {"a:1": "c:1", "b:1": "c:1"},
		"others can reach":         {"a:1": "0.0.0.0:1"},
	} {
		_, err := planMoves(nil, present, addresses)
		wantError(t, err, want)
	}
	first, err := planMoves(nil, present, map[string]string{"a:1": "c:1"})
	must(t, err)
	second, err := planMoves(first, first.apply(present), map[string]string{"c:1": "d:1", "b:1": "e:1"})
	if got := second.apply(present).addresses(); err != nil || !slices.Equal(got, []string{"d:1", "e:1"}) {
		t.Errorf("after two moves the masters are %v: %v", got, err)
	}
}
