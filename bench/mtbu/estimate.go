package mtbu

import (
	"context"
	"errors"
	"math"

	"github.com/catenastore/catena/placement"
)

// Point is the MTBU of one cluster in one model.
type Point struct {
	Model             Model
	Strategy          placement.StrategyName
	Replicas, Servers int

	Days, Low, High float64 // the MTBU, and its 99% interval
	// LowerBound means that too few losses were seen for an estimate. Then Days,
	// Low and High are all a time that the MTBU exceeds with 99% confidence.
	LowerBound  bool
	Method      string  // "direct" or "splitting"
	VolumesLost float64 // the mean in one event; zero with LowerBound
}

const (
	batches   = 32
	studentT  = 2.744 // two-sided 99%, with 31 degrees of freedom
	precision = 0.03  // an interval this narrow, each way, is worth no more work

	// second is the work that takes about that long on one core.
	second = int64(1e9)
	// mostWork is where a run gives up. A batch must follow a repair to its end, so it can overrun its share.
	mostWork = 30 * second
)

var errTooLarge = errors.New("too many copies to simulate in a minute: use fewer volumes, servers or replicas, or the paper model")

// Estimate returns the MTBU of a cluster. It takes some seconds, however rare a loss is.
func Estimate(ctx context.Context, model Model, c Cluster) (Point, error) {
	if err := errors.Join(model.Validate(), c.Validate()); err != nil {
		return Point{}, err
	}
	return estimate(ctx, model, c, 8*second, c.Replicas > 1)
}

// estimate tunes the splitting, takes a small sample, and then a larger one if that is called for.
func estimate(ctx context.Context, model Model, c Cluster, work int64, split bool) (Point, error) {
	var sys system
	if model == Paper {
		sys = newPaperSystem(c)
	} else {
		sys = newDetailedSystem(c)
	}
	s := newSampler(sys, c, split, mostWork)
	for range 4 * c.Replicas { // each round can reach one more level
		s.batch(ctx, work/int64(64*c.Replicas))
		s.tune()
	}

	tallies := make([]tally, batches)
	sample := func(work int64) Point {
		for i := range tallies {
			tallies[i].add(s.batch(ctx, work/batches))
		}
		return summarize(tallies)
	}
	start := sys.work()
	p := sample(work / 8)
	spent := sys.work() - start
	more := float64(work - sys.work())
	if !p.LowerBound {
		tooWide := math.Log(p.High/p.Days) / precision
		more = min(more, float64(spent)*(tooWide*tooWide-1))
	}
	if more > float64(spent) {
		p = sample(int64(more))
	}
	if s.err != nil {
		return Point{}, s.err
	}
	p.Model, p.Strategy, p.Replicas, p.Servers, p.Method = model, c.Strategy, c.Replicas, c.Servers, "direct"
	if split && !p.LowerBound {
		p.Method = "splitting"
	}
	return p, nil
}

func (t *tally) add(other tally) {
	t.seconds += other.seconds
	t.losses += other.losses
	t.volumes += other.volumes
	t.counted += other.counted
}

// summarize takes the ratio of time to losses. Its interval comes from the
// spread of the batches, by the delta method on the ratio's logarithm.
func summarize(tallies []tally) Point {
	var sum tally
	informative := 0
	for _, t := range tallies {
		sum.add(t)
		if t.losses > 0 {
			informative++
		}
	}
	days := sum.seconds / day.Seconds()
	if informative < len(tallies)/4 {
		// A 99% upper limit on the mean of a Poisson count, a little on the safe side.
		root := math.Sqrt(float64(sum.counted+1)) + 1.2
		bound := days / (root * root)
		return Point{Days: bound, Low: bound, High: bound, LowerBound: true}
	}
	squares, n := 0.0, float64(len(tallies))
	for _, t := range tallies {
		residual := t.seconds/sum.seconds - t.losses/sum.losses
		squares += residual * residual
	}
	mean, spread := days/sum.losses, math.Exp(studentT*math.Sqrt(squares*n/(n-1)))
	return Point{Days: mean, Low: mean / spread, High: mean * spread, VolumesLost: sum.volumes / sum.losses}
}
