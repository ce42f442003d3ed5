package chain

import "time"

// burst is how much idle time a rate limit may make up for, so that coarse ticks waste none of the rate.
const burst = 100 * time.Millisecond

// pace is a rate limit that sends first and pays afterwards, since a chunk's size is not known beforehand.
type pace struct {
	next time.Duration
}

func (p *pace) ready(now time.Duration) bool { return now >= p.next }

func (p *pace) charge(bytes int, rate int64, now time.Duration) {
	if rate > 0 {
		p.next = max(p.next, now-burst) + time.Duration(float64(bytes)/float64(rate)*float64(time.Second))
	}
}

// chunkBytes keeps a chunk to one burst, so that a low rate holds for small volumes too.
func chunkBytes(limit int, rate int64) int {
	if rate == 0 {
		return limit
	}
	return int(min(int64(limit), 1+rate/int64(time.Second/burst)))
}
