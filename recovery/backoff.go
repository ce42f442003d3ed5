package recovery

import (
	"time"
)

// backoff is a wait that doubles while its cause keeps coming back. The zero backoff is over.
type backoff struct {
	length time.Duration
	until  time.Duration
}

// next returns the wait for a cause that has come back now: twice the last one,
// but from first to longest. If the last one ended longest ago, it is first again.
func (b backoff) next(now, first, longest time.Duration) backoff {
	length := first
	if !b.overFor(now, longest) {
		length = min(max(2*b.length, first), longest)
	}
	return backoff{length: length, until: now + length}
}

// restart begins the same wait again, for a cause that still lasts.
func (b *backoff) restart(now time.Duration) { b.until = now + b.length }

func (b backoff) active(now time.Duration) bool { return now < b.until }

// overFor reports whether the wait ended at least d ago.
func (b backoff) overFor(now, d time.Duration) bool { return now >= b.until+d }
