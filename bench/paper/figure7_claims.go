package paper

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/catenastore/catena/bench/mtbu"
	"github.com/catenastore/catena/placement"
)

// copysetServers are the sizes, with t = 3, at which copyset is judged.
var copysetServers = []int{24, 48, 96}

// estimated returns a point's MTBU, or zero, which a span takes for a missing value, if the point is only a lower bound.
// A lower bound can show that a strategy lasts longer than another, but never that it fails sooner.
func estimated(p mtbu.Point) float64 {
	if p.LowerBound {
		return 0
	}
	return p.Days
}

func (f *figure7) paperClaims() []Claim {
	var exponents, seqToRing, parToSeq, rise span
	for t := 1; t <= longestChain; t++ {
		// With fewer servers than this, the chains of a ring overlap almost wholly.
		small, large := f.at(mtbu.Paper, placement.Ring, t, 4*t), f.at(mtbu.Paper, placement.Ring, t, 128*t)
		exponents.add(math.Log(estimated(small)/estimated(large)), math.Log(128/4))
		if t == 1 {
			continue
		}
		for _, p := range f.curve(mtbu.Paper, placement.RndSeq, t) {
			if p.Servers > t {
				seqToRing.add(estimated(p), f.at(mtbu.Paper, placement.Ring, t, p.Servers).Days)
			}
			if p.Servers <= 2*t {
				parToSeq.add(estimated(f.at(mtbu.Paper, placement.RndPar, t, p.Servers)), estimated(p))
			}
		}
		if t > 2 {
			rise.add(f.at(mtbu.Paper, placement.RndPar, t, 128*t).Days, estimated(f.at(mtbu.Paper, placement.RndPar, t, 4*t)))
		}
	}
	two, three, four := f.crossing(2), f.crossing(3), f.crossing(4)
	return []Claim{
		claim("Ring falls about as 1/servers (an exponent of 0.7 to 1.3)", exponents.within(0.3), "from 4t to 128t servers the exponent is %v", exponents),
		claim("Rndseq is below ring for t > 1", seqToRing.below(1), "with more than t servers it lasts %v times as long", seqToRing),
		claim("Rndpar starts like rndseq (to 25%)", parToSeq.within(0.25), "up to 2t servers it lasts %v times as long", parToSeq),
		claim("Rndpar then rises, for t = 3 and 4", rise.above(1), "on 128t servers it lasts %v times as long as on 4t", rise),
		claim("Rndpar passes ring near 32 servers for t = 4", four == 32 || four == 64, "%s", describeCrossing(four)),
		claim("Rndpar passes ring between 24 and 48 servers for t = 3", three == 48, "%s", describeCrossing(three)),
		claim("Rndpar does not pass ring for t = 2", two == 0 && len(f.curve(mtbu.Paper, placement.RndPar, 2)) > 0, "%s", describeCrossing(two)),
		f.agreementByFactor(),
	}
}

// crossing returns the fewest servers from which rndpar stays above ring, or zero.
func (f *figure7) crossing(replicas int) (servers int) {
	for _, p := range slices.Backward(f.curve(mtbu.Paper, placement.RndPar, replicas)) {
		if p.Days <= f.at(mtbu.Paper, placement.Ring, replicas, p.Servers).Days {
			break
		}
		servers = p.Servers
	}
	return servers
}

func describeCrossing(servers int) string {
	if servers == 0 {
		return "ring is ahead on the most servers tried"
	}
	return fmt.Sprintf("it is behind on %d servers, and ahead from %d", servers/2, servers)
}

func (f *figure7) agreementByFactor() Claim {
	var judged, aside span
	var misses []string
	for _, r := range f.paper.Rows {
		var one span
		ours := estimated(f.at(mtbu.Paper, placement.StrategyName(r.Name), r.Group, r.X))
		// The paper's assumptions are known not to give this point: they return a server's volumes all at once.
		if r.Group == 4 && r.X == 4 {
			aside.add(ours, r.Value)
			continue
		}
		judged.add(ours, r.Value)
		if one.add(ours, r.Value); !one.above(0.5) || !one.below(2) {
			misses = append(misses, fmt.Sprintf("%s (%v)", f.describe(r.Key), one))
		}
	}
	near := judged.count - len(misses)
	return claim("The MTBU is within a factor of 2 at 95% of the paper's points, but for t = 4 on 4 servers", 100*near >= 95*judged.count,
		"%d of %d points, at %v of the paper's values; the %d left out are at %v%s", near, judged.count, judged, aside.count, aside, listMisses(misses))
}

// rivals returns copyset, and the longest-lasting of the paper's strategies.
func (f *figure7) rivals(model mtbu.Model, servers int) (copyset, best mtbu.Point) {
	for _, strategy := range paperStrategies {
		if p := f.at(model, strategy, usualLength, servers); p.Days > best.Days {
			best = p
		}
	}
	return f.at(model, placement.Copyset, usualLength, servers), best
}

func (f *figure7) copysetClaim(model mtbu.Model) Claim {
	var gain span
	for _, servers := range copysetServers {
		copyset, best := f.rivals(model, servers)
		gain.add(copyset.Days, estimated(best))
	}
	return claim(fmt.Sprintf("Catena's own: copyset lasts twice as long as the best of the three, in the %s model", model), gain.above(2),
		"%v times as long, with t = 3 on 24, 48 and 96 servers", gain)
}

func (f *figure7) copysetTable() [][]string {
	days := func(p mtbu.Point) string {
		if p.LowerBound {
			return "at least " + ratioText(p.Days)
		}
		return ratioText(p.Days)
	}
	lost := func(p mtbu.Point) string {
		if p.LowerBound {
			return "unknown"
		}
		return fmt.Sprintf("%.1f", p.VolumesLost)
	}
	table := [][]string{{"model, t = 3", "servers", "best of the three", "its days", "copyset's days", "gain", "its volumes lost at once", "copyset's"}}
	for _, model := range []mtbu.Model{mtbu.Paper, mtbu.Detailed} {
		for _, servers := range copysetServers {
			copyset, best := f.rivals(model, servers)
			table = append(table, []string{
				string(model), strconv.Itoa(servers), string(best.Strategy), days(best), days(copyset),
				fmt.Sprintf("%.1f", copyset.Days/best.Days), lost(best), lost(copyset),
			})
		}
	}
	return table
}
