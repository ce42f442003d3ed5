package server

import (
	"context"
	"log/slog"
	"math"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/volume"
)

const (
	maxMasters = 16
	// watchTimeout is the time in which a master sends four events, even if it has no news.
	watchTimeout = 2 * time.Second
)

// masterList knows the addresses of the masters, and keeps them up to date as masters come and go.
type masterList struct {
	given []string // by the operator; these stay, since the cluster may know them by addresses that we cannot reach
	dir   string   // where the cluster's own list is remembered across restarts
	store *volume.Store
	dial  dialFunc
	log   *slog.Logger

	current atomic.Pointer[[]string] // the given ones and the cluster's; set before the server counts as registered
}

func (m *masterList) get() []string        { return *m.current.Load() }
func (m *masterList) set(masters []string) { m.current.Store(&masters) }

// find returns the masters to register with: those given, and if the
// folder remembers any others, those that the cluster has at present.
func (m *masterList) find(ctx context.Context, remembered []string) []string {
	given := func(master string) bool { return slices.Contains(m.given, master) }
	others := slices.DeleteFunc(slices.Clone(remembered), given)
	if len(others) == 0 {
		return m.given
	}
	candidates := slices.Concat(m.given, others) // the operator's word comes first
	for warning := newWaitWarning(); wait.Sleep(ctx, searchEvery); {
		strangers := 0
		for _, master := range candidates {
			var named []string
			events := 0 // only a master that follows a leader sends a second
			err := m.watch(ctx, master, func(masters []string) bool {
				named, events = masters, events+1
				return len(named) == 0 && events < 2
			})
			if (refused(err) || noMaster(err)) && given(master) { // a remembered address may be another cluster's by now
				strangers++
			}
			if err == nil || strangers == len(m.given) { // then it is for register to report
				return union(m.given, named)
			}
		}
		if warning.due() {
			m.log.Warn("waiting for a leading master", "masters", strings.Join(candidates, ","))
		}
	}
	return m.given
}

// follow keeps the list equal to the one that the masters name, until ctx ends.
// It runs work for each master, with a context that ends when that master leaves the list.
func (m *masterList) follow(ctx context.Context, remembered []string, work func(ctx context.Context, master string)) {
	var running sync.WaitGroup
	defer running.Wait()
	workers := map[string]context.CancelFunc{}
	masters := m.get()
	adopt := func(named []string) {
		masters = union(m.given, named)
		m.set(masters)
		for master, stop := range workers {
			if !slices.Contains(masters, master) {
				stop()
				delete(workers, master)
			}
		}
		for _, master := range masters {
			if workers[master] == nil {
				ctx, stop := context.WithCancel(ctx)
				workers[master] = stop
				running.Go(func() { work(ctx, master) })
			}
		}
	}
	adopt(masters)

	for turn := 0; ; turn++ {
		master := masters[turn%len(masters)]
		err := m.watch(ctx, master, func(named []string) bool {
			if len(named) == 0 {
				return true
			}
			if adopt(named); !slices.Equal(named, remembered) {
				if err := rememberMasters(m.dir, named); err != nil {
					m.log.Warn("cannot note the masters in the folder: keep --master up to date", "error", err)
				}
				m.log.Info("following the masters", "masters", strings.Join(named, ","))
				remembered = named
			}
			return true
		})
		m.log.Debug("no news from this master", "master", master, "error", err)
		if !wait.Sleep(ctx, searchEvery) {
			return
		}
	}
}

// watch passes on the masters that each event names, if any, until more returns false.
func (m *masterList) watch(ctx context.Context, master string, more func(named []string) bool) error {
	conn, err := m.dial(master)
	if err != nil {
		return err
	}
	defer conn.Close() //nolint:errcheck // it fails only when already closed
	ctx, end := context.WithCancel(ctx)
	defer end()
	silence := time.AfterFunc(watchTimeout, end)
	defer silence.Stop()
	// No map is newer than this version, so none is sent.
	stream, err := api.NewMasterClient(conn).Watch(ctx, &api.WatchRequest{Version: math.MaxUint64, Cluster: m.store.Identity().Cluster})
	for err == nil {
		var event *api.WatchEvent
		if event, err = stream.Recv(); err == nil && !more(usable(event.Masters)) {
			return nil
		}
		silence.Reset(watchTimeout)
	}
	return err
}

// ping makes a call that any master of this cluster accepts, and that every other master refuses.
func (m *masterList) ping(ctx context.Context, master string) error {
	return m.watch(ctx, master, func([]string) bool { return false })
}

// isOurs reports whether a master that has refused this server is known to be
// of its cluster. Another cluster's master must not be able to stop the server.
func (m *masterList) isOurs(ctx context.Context, master string) bool {
	err := m.ping(ctx, master)
	return err == nil || noMaster(err)
}

// usable drops malformed addresses, and any beyond maxMasters.
func usable(addresses []string) []string {
	addresses = slices.DeleteFunc(addresses, func(address string) bool { return wire.CheckAddress(address) != nil })
	return addresses[:min(len(addresses), maxMasters)]
}

func union(a, b []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
}
