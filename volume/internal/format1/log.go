package format1

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/disk"
	"github.com/catenastore/catena/volume/internal/segment"
)

// readLog returns the payloads of the batches after the given one, which are nil where
// only a header is valid. The files were used again and again, so their names carry no order.
func (f *Folder) readLog(salt, after uint64) (batches map[uint64][]byte, files int, err error) {
	entries, err := listFiles(filepath.Join(f.dir, logDir))
	if err != nil && !os.IsNotExist(err) {
		return nil, 0, err
	}
	batches = make(map[uint64][]byte)
	for _, e := range entries {
		if filepath.Ext(e.Name()) != ".log" {
			continue
		}
		// A batch that was written and never synced is about to be trusted, by this start and by any later one.
		content, err := disk.SyncAndRead(filepath.Join(f.dir, logDir, e.Name()))
		if err != nil {
			return nil, 0, err
		}
		for frame := range segment.Frames(content, salt) {
			if frame.Number > after && batches[frame.Number] == nil {
				batches[frame.Number] = frame.Payload
			}
		}
		files++
	}
	return batches, files, nil
}

func (f *Folder) replay(salt, after uint64) error {
	batches, files, err := f.readLog(salt, after)
	if err != nil {
		return err
	}
	f.Mark = after
	damaged := files == 0 // a log never gave up its last file
	for _, number := range slices.Sorted(maps.Keys(batches)) {
		if number == f.Mark+1 && batches[number] == nil { // it was never synced, unless a later one follows
			continue
		}
		damaged, f.Mark = damaged || number != f.Mark+1, number
		writes, err := decodeWrites(batches[number])
		if err != nil {
			return fmt.Errorf("batch %d: %w", number, err)
		}
		for _, w := range writes {
			switch v := f.volume(w.Volume); {
			case damaged:
				v.state.Epoch = max(v.state.Epoch, w.Standing.Epoch)
			case !codec.Follows(&v.state, &w):
				return fmt.Errorf("%w: batch %d does not follow the checkpoint of volume %d", chain.ErrDamaged, number, w.Volume)
			case w.Kind == chain.WriteClear:
				delete(f.volumes, w.Volume)
			default:
				v.apply(w)
			}
		}
	}
	for _, v := range f.volumes { // the missing batches may have written to any
		v.lost = v.lost || damaged
	}
	return nil
}

func (v *volume) apply(w chain.Write) {
	for _, u := range v.state.Apply(w) {
		switch u.Effect {
		case chain.EffectPut:
			v.logged[u.ID] = new(u.Object())
		case chain.EffectDelete:
			v.logged[u.ID] = nil
		default:
		}
	}
	switch w.Kind {
	case chain.WriteObject:
		v.logged[w.Object.ID] = &w.Object
	case chain.WriteErase:
		v.logged[w.Object.ID] = nil
	default:
	}
}
