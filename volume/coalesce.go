package volume

import (
	"slices"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
)

// maxPieces keeps a read fast. If an object has more, the last of them are coalesced.
const maxPieces = 24

// coalescer rewrites the last pieces of an object that has been appended to often, as one record.
// That goes through the log as a write of its own kind, which changes neither the value nor the header.
type coalescer struct {
	*env
	catalog *catalog
	space   *diskSpace
}

func (k *coalescer) run() {
	for {
		select {
		case <-k.workers.ShouldStop():
			return
		case <-k.coalesceDue:
		}
		for ref := range k.takeFragmented() {
			// These writes wait for the caller's next Seal like any other, and must not pile up.
			for k.catalog.pendingBytes() > placement.MaxValueBytes && !k.stopping() {
				k.wait(retryInterval, nil)
			}
			if k.stopping() {
				return
			}
			k.coalesce(ref)
		}
	}
}

func (k *coalescer) takeFragmented() map[objectRef]struct{} {
	c := k.catalog
	c.mu.Lock()
	defer c.mu.Unlock()
	taken := c.fragmented
	c.fragmented = make(map[objectRef]struct{})
	return taken
}

// coalesce gives up if the object changes other than by appends, or is damaged. The next append tries again.
func (k *coalescer) coalesce(ref objectRef) {
	c := k.catalog
	c.mu.Lock()
	var records []location
	if now, _ := ref.current(); len(now.pieces) > maxPieces && !k.space.isFull() {
		records = c.locate(nil, now.pieces[coalesceFrom(now.pieces):], withValue)
	}
	c.mu.Unlock()
	if records == nil {
		return
	}
	record, err := readAsOne(records, "")
	if err != nil || codec.Start(&record) != int(records[0].start) {
		return
	}
	k.opts.hook("coalescing")
	c.mu.Lock()
	defer c.mu.Unlock()
	// Only the end of the value was read, so its checksum cannot vouch for the bytes.
	// They are right only if the records have stayed in place throughout.
	now, _ := ref.current()
	from := slices.Index(now.pieces, records[0].piece)
	if from >= 0 && len(now.pieces) >= from+len(records) &&
		slices.EqualFunc(now.pieces[from:from+len(records)], records, func(a piece, b location) bool { return a == b.piece }) {
		c.write(&chain.Write{Kind: codec.WriteCoalesce, Volume: ref.replica.keyspace.Volume, Object: record})
	}
}

// coalesceFrom returns the first piece that is not much longer than all the later ones together. Starting
// there leaves 16 pieces at most, and rewrites a byte only when its piece grows by half.
func coalesceFrom(pieces []piece) int {
	last := pieces[len(pieces)-1]
	end := last.start + last.place.Length
	for i := range len(pieces) - 2 {
		if next := pieces[i+1].start; next-pieces[i].start <= 2*(end-next) {
			return i
		}
	}
	return len(pieces) - 2
}
