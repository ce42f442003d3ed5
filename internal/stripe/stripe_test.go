package stripe

import (
	"slices"
	"testing"

	"github.com/catenastore/catena/placement"
)

func TestAStripeLoadsAllVolumesAlike(t *testing.T) {
	for _, volumes := range []int{1, 7, 256, 5000} {
		const each = 20
		counts := make([]int, volumes)
		for index := range uint32(each * volumes) {
			counts[PartVolume(Home("film"), 3, index, volumes)]++
		}
		if least, most := slices.Min(counts), slices.Max(counts); least < each-4 || most > each+4 {
			t.Errorf("%d volumes hold between %d and %d parts each, want about %d", volumes, least, most, each)
		}
	}
}

func TestDoublingTheVolumesSplitsEachInTwo(t *testing.T) {
	for index := range uint32(1000) {
		if before, after := PartVolume(1, 2, index, 100), PartVolume(1, 2, index, 200); after/2 != before {
			t.Fatalf("part %d moves from volume %d to %d", index, before, after)
		}
	}
}

// Stored parts are found by these rules, so they can never change.
func TestThePlacesOfPartsAreFixed(t *testing.T) {
	var got []placement.VolumeID
	for index := range uint32(4) {
		got = append(got, PartVolume(Home("film"), 7, index, 256))
	}
	if want := []placement.VolumeID{153, 55, 213, 116}; !slices.Equal(got, want) {
		t.Errorf("the volumes are %v, want %v", got, want)
	}
	if home, want := HomeVolume(Home("film"), 256), placement.VolumeOf("film", 256); home != want {
		t.Errorf("the home is volume %d, and the object is in %d", home, want)
	}
}

func TestAManifestIsDecodedOnlyIfItIsSound(t *testing.T) {
	m := Manifest{{Number: 1, PartBytes: 2, Upload: 3, Size: 4, Checksum: 5}, {Number: MaxPieces, PartBytes: 1 << 20, Size: MaxBytes}}
	if got, err := DecodeManifest(m.Encode()); err != nil || !slices.Equal(got, m) {
		t.Errorf("it decodes to %+v: %v", got, err)
	}
	for name, encoded := range map[string][]byte{
		"cut short":         m.Encode()[:pieceBytes+1],
		"parts of no bytes": Manifest{{Size: 1}}.Encode(),
		"too many parts":    Manifest{{PartBytes: 1, Size: MaxParts + 1}}.Encode(),
		"a negative size":   Manifest{{PartBytes: 1, Size: -1}}.Encode(),
		"too many pieces":   slices.Repeat(m[:1], MaxPieces+1).Encode(),
	} {
		if _, err := DecodeManifest(encoded); err == nil {
			t.Errorf("%s: it is decoded", name)
		}
	}
}
