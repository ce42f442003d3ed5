package dispatch

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/internal/transport/security"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

const (
	// masterSilenceLimit is the time in which a master sends four events, even if it has no news.
	masterSilenceLimit = 2 * time.Second
	maxLearnedMasters  = 16
)

// masters is what the client knows about the masters.
type masters struct {
	given []string

	mu       sync.Mutex
	learned  []string
	current  string           // the one being watched
	failures map[string]error // the latest of each
	silence  time.Duration
	held     placement.Version       // the client's map at the last tick
	behind   time.Duration           // for which that has been older than the servers'
	timeouts int                     // of open watches, since the last event
	reset    context.CancelCauseFunc // ends the watch
}

func (m *masters) init(given []string) {
	m.given, m.failures = slices.Clone(given), map[string]error{}
}

// all lists each master once, starting with the one being watched.
func (m *masters) all() []string {
	m.mu.Lock()
	defer m.mu.Unlock()
	var all []string
	for _, address := range slices.Concat(m.given, m.learned) {
		if !slices.Contains(all, address) {
			all = append(all, address)
		}
	}
	first := max(slices.Index(all, m.current), 0)
	return slices.Concat(all[first:], all[:first])
}

// watching starts to time the silence of a new watch.
func (m *masters) watching(address string, reset context.CancelCauseFunc) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.current, m.reset, m.silence, m.behind = address, reset, 0, 0
}

// heard notes an event, and the masters that it names.
func (m *masters) heard(named []string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.silence, m.timeouts = 0, 0
	delete(m.failures, m.current)
	if len(named) > 0 {
		named = slices.DeleteFunc(named, func(address string) bool { return wire.CheckAddress(address) != nil })
		m.learned = named[:min(len(named), maxLearnedMasters)]
	}
}

func (m *masters) failed(address string, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.failures[address] = err
}

// timedOut doubles the wait for the next event, so that a large map gets through a slow network in the end.
func (m *masters) timedOut() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.timeouts++
}

// tick ends the watch if its master has been silent for too long. A master also counts as silent
// while it leaves the client's map (held) older than one that a server has named (newest).
func (m *masters) tick(held, newest placement.Version) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.behind += tickLength; held >= newest || held != m.held {
		m.behind, m.held = 0, held
	}
	if m.silence += tickLength; max(m.silence, m.behind) > masterSilenceLimit<<min(m.timeouts, 4) && m.reset != nil {
		m.reset(errSilent)
	}
}

// unreachable says what is wrong with each master. The interruption is nil if they all refused.
func (m *masters) unreachable(interruption error) error {
	all := m.all()
	slices.Sort(all)
	m.mu.Lock()
	defer m.mu.Unlock()
	mismatch := false
	for i, address := range all {
		if err := m.failures[address]; err != nil {
			mismatch = mismatch || security.Mismatch(err) != ""
			all[i] = fmt.Sprintf("%s (%s)", address, Describe(err))
		}
	}
	if interruption != nil {
		return Unavailable(interruption, "no answer from a master at "+strings.Join(all, ", "))
	}
	if mismatch {
		return fmt.Errorf("%w: cannot connect to the master at %s", ErrDenied, strings.Join(all, ", "))
	}
	return fmt.Errorf("%w: no master at %s; check the address, and that the cluster is running", ErrUnavailable, strings.Join(all, ", "))
}

// noMaster reports whether err shows that no master runs at an address, so that there is no use in waiting.
func noMaster(connected bool, err error) bool {
	code := status.Code(err)
	return code == codes.Unimplemented || (code == codes.Unavailable && !connected)
}
