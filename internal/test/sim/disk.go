package sim

import (
	"slices"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/test/virtual"
	"github.com/catenastore/catena/placement"
)

// disk is a server's data folder. Its Store is what the process sees: the durable part, in synced, with the unsynced writes on top.
type disk struct {
	*virtual.Store
	synced   *virtual.Store
	unsynced []chain.Write
	token    uint64 // names the folder to the master
	mark     uint64 // counts its syncs, so that the master can tell an old copy
	upgraded bool   // a server newer than release 1 has run on it, so one of release 1 no longer can

	hungUntil time.Duration
	fullUntil time.Duration
	slowness  time.Duration // no sync takes less, until slowUntil
	slowUntil time.Duration
	onWrite   func(chain.Write, []*chain.Update)
}

func newDisk(token uint64) *disk {
	return &disk{Store: new(virtual.Store), synced: new(virtual.Store), token: token}
}

func (d *disk) slow(slowness, until time.Duration) { d.slowness, d.slowUntil = slowness, until }

func (d *disk) Write(w chain.Write) {
	d.unsynced = append(d.unsynced, w)
	d.onWrite(w, d.Apply(w))
}

// sync makes the first count unsynced writes durable.
func (d *disk) sync(count int) {
	for _, w := range d.unsynced[:count] {
		d.synced.Apply(w)
	}
	d.unsynced = slices.Delete(d.unsynced, 0, count)
	d.mark++
}

// crash keeps the first count unsynced writes. They stay unsynced, as in a page
// cache, so a second crash may lose what the process saw after the first.
func (d *disk) crash(count int) {
	d.unsynced = d.unsynced[:count]
	d.Store = d.synced.Clone()
	for _, w := range d.unsynced {
		d.Apply(w)
	}
}

// backup returns a copy of the folder, as an operator might take.
func (d *disk) backup() *disk {
	return &disk{Store: d.synced.Clone(), synced: d.synced.Clone(), token: d.token, mark: d.mark, upgraded: d.upgraded}
}

// flip damages an object, and reports whether the disk holds it.
func (d *disk) flip(v placement.VolumeID, id string) bool {
	d.Damage(v, id)
	d.synced.Damage(v, id)
	return d.Replica(v).Objects[id].Damaged
}
