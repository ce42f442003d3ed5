package sim

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/stripe"
	"github.com/catenastore/catena/placement"
)

// The prefixes of the hidden keys of stripes. They are stored, so the oracle spells them out for itself.
const recordKeys, partKeys, pieceKeys, manifestKeys = "\xff\x02", "\xff\x03", "\xff\x05", "\xff\x06"

// place is where one object, or one hidden key, is stored.
type place struct {
	volume placement.VolumeID
	key    string
}

func hiddenKey(prefix string, home, upload uint64) string {
	return string(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte(prefix), home), upload))
}

func numbered(key string, number uint32) string {
	return string(binary.BigEndian.AppendUint32([]byte(key), number))
}

func isHidden(key string) bool {
	_, isObject := chain.ObjectID(key)
	return !isObject
}

// needs returns all that an object or a piece in volume v depends on.
func (o *oracle) needs(v placement.VolumeID, owner chain.Header) (places []place) {
	parts := owner.Traits.Get().Parts
	if parts.Upload == 0 {
		return nil
	}
	home := stripe.Home(owner.ID)
	if name, isPiece := strings.CutPrefix(owner.ID, pieceKeys); isPiece {
		home = binary.BigEndian.Uint64([]byte(name))
	}
	switch upload := uint64(parts.Upload); parts.Layout {
	case chain.LayoutLocal:
		for i := range uint32(stripeOf(parts).Parts()) {
			places = append(places, place{v, chain.PartKey(parts.Upload, i)})
		}
	case chain.LayoutStriped:
		places = o.stripeNeeds(v, home, stripeOf(parts))
	case chain.LayoutMultipart:
		key := hiddenKey(manifestKeys, home, upload)
		places = []place{{v, key}, {v, hiddenKey(recordKeys, home, upload)}}
		manifest, _ := stripe.DecodeManifest(o.volumes[v].Objects[key].Value) // a reader reports one that is malformed
		for _, p := range manifest {
			places = append(places, place{v, numbered(hiddenKey(pieceKeys, home, upload), p.Number)})
			places = append(places, o.stripeNeeds(v, home, p)...)
		}
	}
	return places
}

// stripeNeeds includes the stripe's record, without which its parts would pass for orphans.
func (o *oracle) stripeNeeds(v placement.VolumeID, home uint64, s stripe.Piece) []place {
	places := []place{{v, hiddenKey(recordKeys, home, s.Upload)}}
	for i := range uint32(s.Parts()) {
		places = append(places, place{stripe.PartVolume(home, s.Upload, i, len(o.volumes)), numbered(hiddenKey(partKeys, home, s.Upload), i)})
	}
	return places
}

// checkLargeObjects checks that an update which has just committed in v leaves every object and piece, in any volume, complete.
func (o *oracle) checkLargeObjects(v placement.VolumeID, u *chain.Update) {
	if u.ID >= recordKeys && o.raft.cluster.Protocol == 0 {
		o.fail(fmt.Errorf("upgrades: volume %d stores %q, which release 1 would misread", v, u.ID))
	}
	switch {
	case u.Effect == chain.EffectPut:
		o.checkComplete(v, u.Object().Header)
	case u.Effect == chain.EffectDelete && isHidden(u.ID):
		if len(u.ID) > len(recordKeys)+8 && strings.HasPrefix(u.ID, partKeys) {
			v = stripe.HomeVolume(binary.BigEndian.Uint64([]byte(u.ID[len(partKeys):])), len(o.volumes))
		}
		for _, owner := range o.volumes[v].Objects {
			o.checkComplete(v, owner.Header)
		}
	}
}

// checkComplete excuses what an operator's consent to a loss may have broken: the part
// may have been lost, or the owner brought back from a stale replica after its parts were freed.
func (o *oracle) checkComplete(v placement.VolumeID, owner chain.Header) {
	recovered := func(v placement.VolumeID) bool { return o.raft.cluster.Chains[v].Origin != 0 }
	for _, p := range o.needs(v, owner) {
		if _, found := o.volumes[p.volume].Objects[p.key]; !found && (p.volume == v || !recovered(v) && !recovered(p.volume)) {
			o.fail(fmt.Errorf("complete objects: %q lacks %q in volume %d", owner.ID, p.key, p.volume))
		}
	}
}

// leftovers returns what has yet to expire, and the hidden keys that no object needs.
func (o *oracle) leftovers() (left []string) {
	needed := map[place]bool{}
	for v, t := range o.volumes {
		for key, owner := range t.Objects {
			if !isHidden(key) {
				for _, p := range o.needs(placement.VolumeID(v), owner.Header) {
					needed[p] = true
				}
			}
		}
	}
	for v, t := range o.volumes {
		for key, stored := range t.Objects {
			if stored.Traits.Get().Expires != 0 || isHidden(key) && !needed[place{placement.VolumeID(v), key}] {
				left = append(left, fmt.Sprintf("%q in volume %d", key, v))
			}
		}
	}
	slices.Sort(left)
	return left
}

// awaitExpiry waits until nothing is left to expire, and all that is hidden belongs to an object.
func (w *world) awaitExpiry() {
	for end := w.Now() + healLimit; w.failure == nil && len(w.oracle.leftovers()) > 0; w.run(200*time.Millisecond, nil) {
		if w.Now() > end {
			w.fail(errors.New("liveness: these never expired, or were left behind by an upload: " + strings.Join(w.oracle.leftovers(), ", ")))
		}
	}
}

// flipHidden damages one of the hidden keys of a stripe, and reports whether the disk holds any in that volume.
func (m *machine) flipHidden(v placement.VolumeID) bool {
	keys := slices.DeleteFunc(slices.Sorted(maps.Keys(m.disk.Replica(v).Objects)), func(key string) bool { return key < recordKeys })
	return len(keys) > 0 && m.disk.flip(v, pick(m.random, keys...))
}
