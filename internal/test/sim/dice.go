package sim

import (
	"math/rand/v2"
	"time"
)

// dice makes every random choice of a run from one seeded source. A seed replays
// exactly as long as the choices are drawn in the same order.
type dice struct{ random *rand.Rand }

// chance is true with probability p.
func (d dice) chance(p float64) bool { return p > 0 && d.random.Float64() < p }

// upTo returns a time from zero to most, each as likely as another.
func (d dice) upTo(most time.Duration) time.Duration {
	return time.Duration(d.random.Int64N(int64(most) + 1))
}

// spread is like upTo, but makes short times far likelier than long ones.
func (d dice) spread(most time.Duration) time.Duration { return d.upTo(most >> d.random.IntN(8)) }

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }
