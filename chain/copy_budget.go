package chain

import "time"

// copyBudget is what all of a server's copies share.
type copyBudget struct {
	inbound, outbound rateLimit
	backlogBytes      int // of all sources; Limits.BacklogBytes bounds it
	resentBytes       int // of the chunks that joiners have had to ask for again
}

// burst is how much idle time a rate limit may make up for, so that coarse ticks waste none of the rate.
const burst = 100 * time.Millisecond

// rateLimit sends first and pays afterwards, since a chunk's size is not known beforehand.
type rateLimit struct {
	next time.Duration
}

func (l *rateLimit) ready(now time.Duration) bool { return now >= l.next }

func (l *rateLimit) charge(bytes int, rate int64, now time.Duration) {
	if rate > 0 {
		l.next = max(l.next, now-burst) + time.Duration(float64(bytes)/float64(rate)*float64(time.Second))
	}
}

// chunkBytes keeps a chunk to one burst, so that a low rate holds for small volumes too.
func chunkBytes(limit int, rate int64) int {
	if rate == 0 {
		return limit
	}
	return int(min(int64(limit), 1+rate/int64(time.Second/burst)))
}
