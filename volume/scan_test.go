package volume

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

func volumeSet(volumes ...placement.VolumeID) (set placement.VolumeSet) {
	for _, v := range volumes {
		set.Add(v)
	}
	return set
}

func TestListSkipsSubtreesAndOtherVolumes(t *testing.T) {
	t.Parallel()
	p := newPair(t, manual(t.TempDir()))
	for i, id := range []string{"a/1", "a/2", "a/3", "a0", "b", "c/1", "c/2", "d", "\xff/1", "\xff/2", "\xff\xff"} {
		if p.put(placement.VolumeID(i%3), id, nil); i == 4 {
			p.save(t)
		}
	}
	for _, c := range []struct {
		volumes             placement.VolumeSet
		prefix, after, want string
	}{
		{volumeSet(0, 1, 2), "", "", "a/1 a0 b c/1 d \xff/1 \xff\xff"},
		{volumeSet(1, 2, 9), "", "a/2", "a/3 b c/1 d \xff/1 \xff\xff"},
		{volumeSet(0), "", "", "a/1 a0 c/2 \xff/2"},
		{volumeSet(0, 1), "a", "", "a/1 a0"},
		{volumeSet(0, 1), "a", "b", ""},
		{nil, "", "", ""},
	} {
		var got []string
		must(t, p.List(c.volumes, c.prefix, c.after, func(h chain.Header) (string, bool) {
			got = append(got, h.ID)
			return h.ID[:strings.Index(h.ID, "/")+1], true
		}))
		if !slices.Equal(got, strings.Fields(c.want)) {
			t.Errorf("volumes %b with prefix %q after %q: got %q, want %q", c.volumes, c.prefix, c.after, got, c.want)
		}
	}
}

func TestAScanReadsNoSegment(t *testing.T) {
	t.Parallel()
	p := twoVolumes(t)
	must(t, p.segmentIO.closeAll())
	if headers, err := list(p.Store, 1, "", "", -1); err != nil || len(headers) != 101 {
		t.Errorf("got %d headers, %v", len(headers), err)
	}
}

func TestDeletedIDsThatSlowListingsDownAreMergedAway(t *testing.T) {
	t.Parallel()
	const kept, deleted = 50_000, 2000 // too few for their space to matter
	s := mustOpen(t, Options{Dir: t.TempDir(), manual: true})
	for i := range kept + deleted {
		s.Write(chain.Write{Kind: chain.WriteObject, Object: object(fmt.Sprintf("%06d", i), 1, nil)})
	}
	must(t, s.Seal().Sync())
	must(t, s.checkpoints.checkpoint())
	for i := range deleted {
		s.Write(chain.Write{Kind: chain.WriteErase, Object: object(fmt.Sprintf("%06d", i), 0, nil)})
	}
	must(t, s.Seal().Sync())
	for lists := 0; s.catalog.order.Size().Entries != 2*kept; lists++ {
		if headers, err := list(s, 0, "", "", 1); err != nil || headers[0].ID != fmt.Sprintf("%06d", deleted) || lists > 100 {
			t.Fatalf("listing %d gave %v, %v, and the order has %d entries", lists, headers, err, s.catalog.order.Size().Entries)
		}
		must(t, s.merger.merge(whenBusy))
	}
}

// The merged run is saved with the next checkpoint, which here is from before the clear.
func TestAMergeKeepsAVolumeWhoseClearIsNotDurable(t *testing.T) {
	t.Parallel()
	var meanwhile func()
	p := interruptible(t, "saving", &meanwhile)
	for range 2 {
		p.put(1, "a", nil)
		p.save(t)
	}
	meanwhile = func() {
		p.Write(chain.Write{Kind: chain.WriteClear, Volume: 1})
		must(t, p.merger.merge(whenFull))
	}
	p.put(0, "b", nil)
	p.save(t)
	p.crash(t, nil)
	p.model.check(t, p.Store)
}
