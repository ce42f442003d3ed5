package format1

import (
	"bytes"
	"cmp"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
)

// Target is the store that a folder is copied to.
type Target interface {
	// Lacks is asked once for each object. An earlier try may have copied it.
	Lacks(v placement.VolumeID, id string) bool
	Add(chain.Write) error
	Sync() error
}

// Copy makes the target equal to the folder, and removes each file of values as soon as the target has
// synced what it needs of it. After a crash or an error it can be called again, with what the target had synced.
func (f *Folder) Copy(to Target) error {
	ids := slices.Sorted(maps.Keys(f.volumes))
	large := map[uint64]int{} // how many values each file holds
	for _, id := range ids {
		if err := f.copySmall(id, to, large); err != nil {
			return err
		}
	}
	if err := f.copyLarge(ids, to, large); err != nil {
		return err
	}
	for _, id := range ids {
		if err := f.copyState(id, to); err != nil {
			return err
		}
	}
	return to.Sync()
}

func addObject(to Target, v placement.VolumeID, o chain.Object) error {
	return to.Add(chain.Write{Kind: chain.WriteObject, Volume: v, Object: o})
}

// copySmall copies the objects that are in the log or inline, and checks the volume against its digest.
func (f *Folder) copySmall(id placement.VolumeID, to Target, large map[uint64]int) error {
	v := f.volumes[id]
	for _, o := range v.logged {
		if o != nil && to.Lacks(id, o.ID) {
			if err := addObject(to, id, *o); err != nil {
				return err
			}
		}
	}
	if v.saved == nil {
		return nil
	}
	var digest chain.Digest
	unplaced := 0
	err := f.walk(v.saved.key(kindHeader, ""), func(key, record []byte) error {
		o, err := decodeHeader(key, record)
		if err != nil {
			return nil //nolint:nilerr // the digest shows it
		}
		digest.Add(o.Sum())
		switch _, changed := v.logged[o.ID]; {
		case changed:
		case o.Size > maxInlineBytes:
			unplaced++
		case to.Lacks(id, o.ID):
			o.Value = bytes.Clone(o.Value)
			return addObject(to, id, o)
		}
		return nil
	})
	if err != nil {
		return err
	}
	err = f.eachPlace(v, func(name string, p place) {
		if _, found := f.largeHeader(v, name); found {
			large[p.file]++
			unplaced--
		}
	})
	v.lost = v.lost || digest != v.saved.objects || unplaced != 0
	return err
}

// eachPlace visits the places of the large values that the log has not replaced.
func (f *Folder) eachPlace(v *volume, visit func(id string, p place)) error {
	if v.saved == nil {
		return nil
	}
	return f.walk(v.saved.key(kindValue, ""), func(key, record []byte) error {
		id := string(key[prefixBytes+1:])
		r, err := codec.Open(key, record)
		if _, changed := v.logged[id]; err == nil && !changed {
			if p := readPlace(&r); r.End() == nil {
				visit(id, p)
			}
		}
		return nil
	})
}

func (f *Folder) largeHeader(v *volume, id string) (o chain.Object, found bool) {
	key := v.saved.key(kindHeader, id)
	o, err := decodeHeader(key, f.get(key))
	return o, err == nil && o.Size > maxInlineBytes
}

// pending is a large value that has yet to be copied.
type pending struct {
	place
	volume placement.VolumeID
	id     string
}

// copyLarge goes through the files of values in order. The places are sorted by object, so it collects those
// of a group of files at a time: about an eighth of them, which bounds both the memory and the passes.
func (f *Folder) copyLarge(ids []placement.VolumeID, to Target, large map[uint64]int) error {
	const leastGroup = 1 << 17
	if err := f.removeUnused(large); err != nil {
		return err
	}
	for files := slices.Sorted(maps.Keys(large)); len(files) > 0; {
		first, last := files[0], files[0]
		for room := max(f.Objects/8, leastGroup); room > 0 && len(files) > 0; files = files[1:] {
			last, room = files[0], room-int64(large[files[0]])
		}
		var group []pending
		for _, v := range ids {
			err := f.eachPlace(f.volumes[v], func(id string, p place) {
				if first <= p.file && p.file <= last {
					group = append(group, pending{p, v, id})
				}
			})
			if err != nil {
				return err
			}
		}
		if err := f.copyGroup(group, to); err != nil {
			return err
		}
	}
	return nil
}

func (f *Folder) copyGroup(group []pending, to Target) error {
	slices.SortFunc(group, func(a, b pending) int { return cmp.Or(cmp.Compare(a.file, b.file), cmp.Compare(a.offset, b.offset)) })
	for i, p := range group {
		if err := f.copyValue(p, to); err != nil {
			return err
		}
		if i+1 < len(group) && group[i+1].file == p.file {
			continue
		}
		if err := to.Sync(); err != nil {
			return err
		}
		if err := f.removeValues(p.file); err != nil {
			return err
		}
	}
	return nil
}

func (f *Folder) copyValue(p pending, to Target) (err error) {
	o, found := f.largeHeader(f.volumes[p.volume], p.id)
	if !found || !to.Lacks(p.volume, p.id) {
		return nil
	}
	if o.Value, err = f.readValue(place{p.file, p.offset, o.Size}); err != nil {
		return err
	}
	return addObject(to, p.volume, o)
}

// removeUnused makes room early.
func (f *Folder) removeUnused(large map[uint64]int) error {
	files, err := listFiles(filepath.Join(f.dir, valuesDir))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, file := range files {
		if number, bad := strconv.ParseUint(strings.TrimSuffix(file.Name(), ".val"), 10, 63); bad == nil && large[number] == 0 {
			err = errors.Join(err, f.removeValues(number))
		}
	}
	return err
}

// removeValues spares a file that Open would need again.
func (f *Folder) removeValues(file uint64) error {
	if f.closeValues(); f.pinned[file] {
		return nil
	}
	if err := os.Remove(f.valuesPath(file)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (f *Folder) copyState(id placement.VolumeID, to Target) error {
	v := f.volumes[id]
	state := v.state
	if v.lost {
		f.log.Error("a volume is damaged and needs a new copy", "volume", id)
		state.Standing = chain.Standing{Epoch: state.Epoch, Phase: chain.PhaseLost, Damaged: true}
	}
	if v.sentLost {
		state.Sent = nil
	}
	err := to.Add(chain.Write{Kind: chain.WriteRebase, Volume: id, Standing: state.Standing, Seq: state.Committed, Ledger: &state.Ledger})
	for i := 0; err == nil && i < len(state.Sent); i++ {
		err = to.Add(chain.Write{Kind: chain.WriteAppend, Volume: id, Update: state.Sent[i]})
	}
	return err
}
