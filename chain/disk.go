package chain

import (
	"fmt"
	"strings"
	"time"

	"github.com/catenastore/catena/placement"
)

// Disk is a Store that a node never has to wait for. The node asks it only for
// what is in memory, and hands every other read to the shell as a [Read].
//
// So Get, GetAll, Stat, Has, Scan, Load and List may overlap any other call. Each
// object that they return was the committed one at some moment during the call,
// and GetAll leaves out those that are gone by then.
//
// A Disk also applies updates with EffectAppend, and keeps Object.HashState.
type Disk interface {
	Store
	// Load is Get, or if the value is not wanted, Stat with the hash state.
	Load(v placement.VolumeID, key string, value bool) (o Object, found bool, err error)
	// Peek is Load from memory alone. If that is not enough, unread is about what Load would read.
	Peek(v placement.VolumeID, key string, value bool) (o Object, found bool, unread int)
	// List is Scan over several volumes in one order. If visit returns a skip, List passes over the
	// keys that start with it. An error that does not wrap ErrDamaged means "not now".
	List(volumes placement.VolumeSet, prefix, after string, visit func(Header) (skip string, more bool)) error
}

// Read is work for the disk. The shell calls Run on any goroutine, beside its
// other calls on the node, and then passes the Read to [Node.Finish].
type Read interface {
	Run()
	finish()
}

// Finish takes a Read that has run.
func (n *Node) Finish(r Read, now time.Duration) {
	n.now = now
	r.finish()
}

// start hands a read to the shell by way of the given list. On a plain Store it runs at once.
func (n *Node) start(r Read, list *[]Read) {
	if n.plain {
		r.Run()
		r.finish()
		return
	}
	*list = append(*list, r)
}

// scan is a Read of many objects. Its work must not touch the node.
type scan struct{ work, done func() }

func (s scan) Run()    { s.work() }
func (s scan) finish() { s.done() }

func (n *Node) scan(work, done func()) { n.start(scan{work, done}, &n.out.Scans) }

// plainStore lets a node treat a Store as a Disk that has everything in memory.
type plainStore struct{ Store }

func (s plainStore) Load(v placement.VolumeID, key string, value bool) (Object, bool, error) {
	if value {
		return s.Get(v, key)
	}
	h, found, err := s.Stat(v, key)
	return Object{Header: h}, found, err
}

func (s plainStore) Peek(v placement.VolumeID, key string, value bool) (o Object, found bool, unread int) {
	o, found, err := s.Load(v, key, value)
	if err != nil {
		return Object{}, true, 1 // for Load to report
	}
	return o, found, 0
}

// List takes one volume.
func (s plainStore) List(volumes placement.VolumeSet, prefix, after string, visit func(Header) (string, bool)) error {
	skip, more := "", true
	for v := range volumes.Except(nil) {
		err := s.Scan(v, prefix, after, func(h Header) bool {
			if skip == "" || !strings.HasPrefix(h.ID, skip) {
				skip, more = visit(h)
			}
			return more
		})
		if err != nil {
			return fmt.Errorf("%w: %w", ErrDamaged, err)
		}
	}
	return nil
}
