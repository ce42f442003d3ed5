package server

import (
	"context"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/transport/wire"
)

const (
	maxMasters = 16
	// watchGiveUp is four of a master's empty events.
	watchGiveUp = 2 * time.Second
)

// findMasters returns the masters to register with: those given, and if the
// folder remembers any others, those that the cluster has now.
func (s *core) findMasters(ctx context.Context, remembered []string) []string {
	given := func(master string) bool { return slices.Contains(s.Masters, master) }
	others := slices.DeleteFunc(slices.Clone(remembered), given)
	if len(others) == 0 {
		return s.Masters
	}
	candidates := slices.Concat(s.Masters, others) // the operator's word comes first
	for complainAt := time.Second; wait.Sleep(ctx, searchEvery); {
		strangers := 0
		for _, master := range candidates {
			var named []string
			events := 0 // only a master that follows a leader sends a second
			err := s.watchMasters(ctx, master, func(masters []string) bool {
				named, events = masters, events+1
				return len(named) == 0 && events < 2
			})
			if (refused(err) || noMaster(err)) && given(master) { // a remembered address may be another cluster's by now
				strangers++
			}
			if err == nil || strangers == len(s.Masters) { // then it is for register to report
				return union(s.Masters, named)
			}
		}
		if s.now() >= complainAt {
			complainAt = s.now() + complainEvery
			s.Logger.Warn("waiting for a leading master", "masters", strings.Join(candidates, ","))
		}
	}
	return s.Masters
}

// followMasters runs a pulse for each master, as masters come and go. The given
// ones stay, since the cluster may know them by addresses that we cannot reach.
func (s *core) followMasters(ctx context.Context, remembered []string) {
	var running sync.WaitGroup
	defer running.Wait()
	pulses := map[string]context.CancelFunc{}
	masters := *s.masters.Load()
	adopt := func(named []string) {
		masters = union(s.Masters, named)
		s.masters.Store(new(masters))
		for master, stop := range pulses {
			if !slices.Contains(masters, master) {
				stop()
				delete(pulses, master)
			}
		}
		for _, master := range masters {
			if pulses[master] == nil {
				ctx, stop := context.WithCancel(ctx)
				pulses[master] = stop
				running.Go(func() { s.runPulse(ctx, master) })
			}
		}
	}
	adopt(masters)

	for turn := 0; ; turn++ {
		master := masters[turn%len(masters)]
		err := s.watchMasters(ctx, master, func(named []string) bool {
			if len(named) == 0 {
				return true
			}
			if adopt(named); !slices.Equal(named, remembered) {
				if err := rememberMasters(s.Dir, named); err != nil {
					s.Logger.Warn("cannot note the masters in the folder: keep --master up to date", "error", err)
				}
				s.Logger.Info("following the masters", "masters", strings.Join(named, ","))
				remembered = named
			}
			return true
		})
		s.Logger.Debug("no news from this master", "master", master, "error", err)
		if !wait.Sleep(ctx, searchEvery) {
			return
		}
	}
}

// watchMasters passes on the masters that each event names, if any, until more returns false.
func (s *core) watchMasters(ctx context.Context, master string, more func(named []string) bool) error {
	conn, err := s.dial(master)
	if err != nil {
		return err
	}
	defer conn.Close() //nolint:errcheck // it fails only when already closed
	ctx, end := context.WithCancel(ctx)
	defer end()
	silence := time.AfterFunc(watchGiveUp, end)
	defer silence.Stop()
	// No map is newer than this version, so none is sent.
	stream, err := api.NewMasterClient(conn).Watch(ctx, &api.WatchRequest{Version: math.MaxUint64, Cluster: s.store.Identity().Cluster})
	for err == nil {
		var event *api.WatchEvent
		if event, err = stream.Recv(); err == nil && !more(usable(event.Masters)) {
			return nil
		}
		silence.Reset(watchGiveUp)
	}
	return err
}

func usable(addresses []string) []string {
	addresses = slices.DeleteFunc(addresses, func(address string) bool { return wire.CheckAddress(address) != nil })
	return addresses[:min(len(addresses), maxMasters)]
}

func union(a, b []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
}
