package chaos

import (
	"fmt"
	"strings"
	"sync"

	"github.com/catenastore/catena/internal/tools/local"
)

// member is a process that several faults may hold at once. It runs when none does.
type member struct {
	*local.Process
	journal *journal

	mu            sync.Mutex
	kills, pauses int
}

// hold adds to the faults that keep the process dead or paused, or takes from them.
func (m *member) hold(kills, pauses int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.kills += kills
	m.pauses += pauses
	if err := m.obey(); err != nil {
		m.journal.fail(err)
	}
}

// stop is a hold on a process that is asked to end, and must do so cleanly.
func (m *member) stop() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.kills++
	if err := m.Stop(); err != nil {
		m.journal.fail(err)
	}
}

func (m *member) obey() error {
	if err := m.Err(); err != nil { // a restart would hide it
		return err
	}
	if m.kills > 0 {
		m.Kill()
		return nil
	}
	if !m.Running() {
		if m.journal.over() {
			return nil
		}
		if err := m.Start(); err != nil {
			return err
		}
		m.journal.note("%s starts as pid %d", m.Name, m.PID())
	}
	if m.pauses > 0 {
		return m.Pause()
	}
	return m.Resume()
}

// crash looks in the log for what an exit status cannot show: a race, or a panic that a kill overtook.
func (m *member) crash() error {
	log, err := m.Log()
	for line := range strings.Lines(log) {
		for _, mark := range []string{"panic: ", "fatal error: ", "WARNING: DATA RACE"} {
			if strings.HasPrefix(line, mark) {
				return fmt.Errorf("%s logged %q; see %s", m.Name, strings.TrimSpace(line), m.LogFile)
			}
		}
	}
	return err
}

func nodes(members ...*member) []node {
	names := make([]node, len(members))
	for i, m := range members {
		names[i] = node(m.Name)
	}
	return names
}
