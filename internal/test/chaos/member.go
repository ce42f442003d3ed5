package chaos

import (
	"fmt"
	"strings"
	"sync"

	"github.com/catenastore/catena/internal/tools/local"
)

// member is a process that several faults may keep dead or paused at once. It runs when none does.
type member struct {
	*local.Process
	journal *journal

	mu            sync.Mutex
	kills, pauses int // the faults that keep it dead, and paused
}

func (m *member) start()     { m.change(func() {}) }
func (m *member) beginKill() { m.change(func() { m.kills++ }) }
func (m *member) endKill()   { m.change(func() { m.kills-- }) }

func (m *member) beginPause() { m.change(func() { m.pauses++ }) }
func (m *member) endPause()   { m.change(func() { m.pauses-- }) }

// beginStop is like beginKill, but asks the process to end, which it must do cleanly. endKill undoes it.
func (m *member) beginStop() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.kills++
	if err := m.Stop(); err != nil {
		m.journal.fail(err)
	}
}

func (m *member) change(counts func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	counts()
	if err := m.reconcile(); err != nil {
		m.journal.fail(err)
	}
}

// reconcile kills, starts, pauses or resumes the process, as the counts require. The caller holds the mutex.
func (m *member) reconcile() error {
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
