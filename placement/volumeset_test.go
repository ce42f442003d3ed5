package placement

import (
	"bytes"
	"slices"
	"testing"
)

func TestVolumeSet(t *testing.T) {
	var s VolumeSet
	for _, v := range []VolumeID{17, 0, 7, 8, 17} {
		s.Add(v)
	}
	s.Remove(7)
	s.Remove(900)
	if !bytes.Equal(s, []byte{1, 1, 2}) || s.Len() != 3 || !s.Has(17) || s.Has(7) || s.Has(900) {
		t.Errorf("the set is %08b, with %d volumes", s, s.Len())
	}
	if got := slices.Collect(s.Except(VolumeSet{0, 3})); !slices.Equal(got, []VolumeID{0, 17}) {
		t.Errorf("without volumes 8 and 9 it holds %v", got)
	}
}
