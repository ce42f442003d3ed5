package server

import (
	"context"
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/wire"
)

const (
	// mastersFile keeps the masters' addresses for a restart whose flags name only former ones.
	mastersFile   = "masters"
	mastersHeader = "catena masters, format 1\n"
	maxMasters    = 16
	// watchGiveUp is four of a master's empty events.
	watchGiveUp = 2 * time.Second
)

// findMasters adds the present masters to s.Masters, if the folder remembers
// any that the flags lack. It must come before register.
func (s *core) findMasters(ctx context.Context) {
	candidates := union(s.Masters, s.recallMasters())
	if len(candidates) == len(union(s.Masters, nil)) {
		return
	}
	for complainAt := time.Second; pause(ctx, searchEvery); {
		for _, master := range candidates {
			var named []string
			events := 0 // only a master that follows a leader sends a second
			err := s.watchMasters(ctx, master, func(masters []string) bool {
				named, events = masters, events+1
				return len(named) == 0 && events < 2
			})
			// A remembered address may be another cluster's by now. A given one is for register to report.
			if err == nil || (refused(err) && slices.Contains(s.Masters, master)) {
				s.Masters = union(s.Masters, named)
				return
			}
		}
		if s.now() >= complainAt {
			complainAt = s.now() + complainEvery
			s.Logger.Warn("waiting for a leading master", "masters", strings.Join(candidates, ","))
		}
	}
}

// followMasters runs a pulse for each master, as masters come and go. Those in
// given stay, since the cluster may know them by addresses that we cannot reach.
func (s *core) followMasters(ctx context.Context, given, masters []string) {
	var running sync.WaitGroup
	defer running.Wait()
	pulses := map[string]context.CancelFunc{}
	adopt := func(named []string) {
		masters = union(given, named)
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

	kept := s.recallMasters()
	for turn := 0; ; turn++ {
		master := masters[turn%len(masters)]
		err := s.watchMasters(ctx, master, func(named []string) bool {
			if len(named) == 0 {
				return true
			}
			if adopt(named); !slices.Equal(named, kept) {
				if err := s.keepMasters(named); err != nil {
					s.Logger.Warn("cannot note the masters in the folder: keep --master up to date", "error", err)
				}
				s.Logger.Info("following the masters", "masters", strings.Join(named, ","))
				kept = named
			}
			return true
		})
		s.Logger.Debug("no news from this master", "master", master, "error", err)
		if !pause(ctx, searchEvery) {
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

func (s *core) recallMasters() []string {
	content, err := os.ReadFile(filepath.Join(s.Dir, mastersFile))
	list, known := strings.CutPrefix(string(content), mastersHeader)
	if !known {
		if !errors.Is(err, fs.ErrNotExist) {
			s.Logger.Warn("ignoring an unreadable list of masters", "file", filepath.Join(s.Dir, mastersFile))
		}
		return nil
	}
	return usable(strings.Fields(list))
}

func (s *core) keepMasters(masters []string) error {
	path := filepath.Join(s.Dir, mastersFile)
	file, err := os.Create(path + ".new")
	if err != nil {
		return err
	}
	_, err = file.WriteString(mastersHeader + strings.Join(masters, "\n") + "\n")
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}

func usable(addresses []string) []string {
	addresses = slices.DeleteFunc(addresses, func(address string) bool { return wire.CheckAddress(address) != nil })
	return addresses[:min(len(addresses), maxMasters)]
}

func union(a, b []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
}
