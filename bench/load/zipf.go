package load

import (
	"math"
	"math/rand/v2"
)

// skew is YCSB's. The standard library's generator needs one above 1.
const skew = 0.99

// zipf draws ranks by the method of Gray and others (SIGMOD 1994), as YCSB does.
type zipf struct {
	ranks, total, eta float64
}

func newZipf(ranks int) zipf {
	// Past the first terms, an integral gives the sum to more digits than matter.
	const exactTerms = 10_000
	z := zipf{ranks: float64(ranks)}
	for i := range min(ranks, exactTerms) {
		z.total += math.Pow(float64(i+1), -skew)
	}
	if ranks > exactTerms {
		z.total += (math.Pow(z.ranks+0.5, 1-skew) - math.Pow(exactTerms+0.5, 1-skew)) / (1 - skew)
	}
	z.eta = (1 - math.Pow(2/z.ranks, 1-skew)) / (1 - firstTwo/z.total)
	return z
}

var firstTwo = 1 + math.Pow(2, -skew)

// draw returns a rank, of which 0 is the likeliest.
func (z zipf) draw(random *rand.Rand) int {
	u := random.Float64()
	switch {
	case u*z.total < 1:
		return 0
	case u*z.total < firstTwo:
		return 1
	}
	return int(min(z.ranks-1, z.ranks*math.Pow(z.eta*u-z.eta+1, 1/(1-skew))))
}
