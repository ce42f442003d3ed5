package placement

import (
	"testing"

	"pgregory.net/rapid"
)

// A change here would strand every stored object.
func TestVolumeOfVectors(t *testing.T) {
	for _, test := range []struct {
		id      string
		volumes int
		want    VolumeID
	}{
		{"a", 256, 210}, // xxhash64 is 0xd24ec4f1a98c6e5b
		{"a", 5000, 4107},
		{"a", MaxVolumes, 107677},
		{"abc", 256, 68}, // xxhash64 is 0x44bc2cf5ad770999
		{"abc", 5000, 1342},
		{"abc", MaxVolumes, 35192},
		{"asdf", 256, 65}, // xxhash64 is 0x415872f599cea71e
		{"asdf", 5000, 1276},
		{"asdf", MaxVolumes, 33456},
	} {
		if got := VolumeOf(test.id, test.volumes); got != test.want {
			t.Errorf("VolumeOf(%q, %d) = %d, want %d", test.id, test.volumes, got, test.want)
		}
	}
}

func TestDoublingSplitsEachVolumeInTwo(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		id := string(rapid.SliceOf(rapid.Byte()).Draw(t, "id"))
		volumes := rapid.IntRange(1, MaxVolumes/2).Draw(t, "volumes")
		before, after := VolumeOf(id, volumes), VolumeOf(id, 2*volumes)
		if int(before) >= volumes || after/2 != before {
			t.Fatalf("volume %d of %d became %d", before, volumes, after)
		}
	})
}
