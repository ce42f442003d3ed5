package admin

import (
	"math"
	"testing"

	"github.com/catenastore/catena/internal/stripe"
	"github.com/catenastore/catena/placement"
)

// These are the figures of docs/placement.md: the share of large objects that have a part in one lost volume.
func TestOneLostVolumeDamagesManyLargeObjects(t *testing.T) {
	const objects = 40
	for _, tt := range []struct {
		parts, volumes int
		percent        float64
	}{
		{16, 256, 6.25}, {256, 256, 86.5}, {1024, 256, 100},
		{16, 5000, 0.32}, {256, 5000, 5.1}, {1024, 5000, 20.5},
	} {
		touched := 0
		for upload := range uint64(objects) {
			volumes := map[placement.VolumeID]bool{}
			for index := range uint32(tt.parts) {
				volumes[stripe.PartVolume(stripe.Home("film"), upload, index, tt.volumes)] = true
			}
			touched += len(volumes)
		}
		got := 100 * float64(touched) / float64(objects*tt.volumes)
		t.Logf("%d MiB in %d volumes: %.3g%%", tt.parts, tt.volumes, got)
		if math.Abs(got-tt.percent) > tt.percent/40 {
			t.Errorf("the docs say %v%%", tt.percent)
		}
	}
}
