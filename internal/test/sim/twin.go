package sim

import (
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

// twin starts a copy of a server's folder under the same address, as when a name moves to another host.
// The original runs on out of the masters' reach, and those who knew it go on asking it.
func (m *machine) twin(length time.Duration) bool {
	original := m.server
	if original.dead || original.node == nil {
		return false
	}
	running, copied := m.disk, m.disk.backup()
	m.disk = running.backup() // for the crash that the original does not have
	if !m.replaceDisk(copied, 0) {
		m.disk = running
		return false
	}
	m.start()
	original.dead, original.cutOff, m.original = false, true, original
	m.After(length, func() { original.dead = true })
	original.every(20*time.Millisecond, func() {
		original.submit(chain.Request{Op: chain.OpGet, ID: objectID(m.random.IntN(3))}, func(chain.Reply, placement.Era) {})
	})
	return true
}

// serverFor returns the process that a server reaches: it keeps its connection until the map names another.
func (m *machine) serverFor(known placement.Server) *server {
	if o := m.original; o != nil && !o.dead && o.boot == known.Boot {
		return o
	}
	return m.server
}
