package synctime

import "time"

const (
	window = time.Second
	// freshFor is how long a measurement stands when no sync follows.
	freshFor = 3 * time.Second
	// bytesPerSecond excuses a large batch, so that a busy disk does not pass for a slow one.
	bytesPerSecond = 32 << 20
	// suspicious is half of the quickest sync that a master takes for slow.
	suspicious = 25 * time.Millisecond
)

// Meter averages the syncs of each second. The zero Meter is ready. It is not safe for concurrent use.
type Meter struct {
	total time.Duration
	count int

	mean, at time.Duration // of the last window
}

// Add takes a sync that has just ended.
func (m *Meter) Add(took time.Duration, bytes int, now time.Duration) {
	m.total += max(took-time.Duration(bytes)*time.Second/bytesPerSecond, time.Microsecond)
	if m.count++; m.mean == 0 || now-m.at >= window {
		*m = Meter{mean: m.total / time.Duration(m.count), at: now}
	}
}

// Recent returns what a sync takes beyond what its size explains, or zero if there was none of late.
func (m *Meter) Recent(now time.Duration) time.Duration {
	if now-m.at > freshFor {
		return 0
	}
	return m.mean
}

// WantsProbe reports whether the disk should sync even with nothing to write. One that has been left without work
// for being slow could not otherwise show that it is well.
func (m *Meter) WantsProbe() bool { return m.mean >= suspicious }
