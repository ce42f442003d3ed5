package synctime

import (
	"testing"
	"time"
)

func TestMeter(t *testing.T) {
	const ms = time.Millisecond
	for _, test := range []struct {
		name  string
		took  []time.Duration // in turn, back to back
		bytes int
		want  time.Duration
		probe bool
	}{
		{"fast", []time.Duration{2 * ms}, 0, 2 * ms, false},
		{"slow", []time.Duration{300 * ms}, 0, 300 * ms, true},
		{"slow every other time", []time.Duration{ms, 499 * ms}, 0, 250 * ms, true},
		{"busy with large batches", []time.Duration{200 * ms}, 16 << 20, time.Microsecond, false},
		{"too slow for its batches", []time.Duration{time.Second}, 8 << 20, 750 * ms, true},
	} {
		var m Meter
		var now time.Duration
		for i := 0; now < 10*time.Second; i++ {
			took := test.took[i%len(test.took)]
			now += took
			m.Add(took, test.bytes, now)
		}
		if got := m.Recent(now); got != test.want || m.WantsProbe() != test.probe {
			t.Errorf("%s: got %v and probe %v, want %v and %v", test.name, got, m.WantsProbe(), test.want, test.probe)
		}
		if got := m.Recent(now + freshFor + window); got != 0 {
			t.Errorf("%s: an idle disk still reports %v", test.name, got)
		}
	}
}
