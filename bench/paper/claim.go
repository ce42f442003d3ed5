package paper

import (
	"fmt"
	"math"
)

// Claim is a statement that was tested against the results.
type Claim struct {
	About    string `json:"about"` // such as "Figure 4"
	Text     string `json:"claim"`
	Holds    bool   `json:"holds"`
	Evidence string `json:"evidence"`
}

// Verdict says in words whether the claim holds.
func (c Claim) Verdict() string {
	if c.Holds {
		return "holds"
	}
	return "does not hold"
}

func claim(text string, holds bool, format string, args ...any) Claim {
	return Claim{Text: text, Holds: holds, Evidence: fmt.Sprintf(format, args...)}
}

// span is the range of some ratios. If it is empty, or one of its values was missing, it is
// within no limits, so that a claim never holds for want of data.
type span struct {
	low, high float64
	count     int
}

func (s *span) add(value, base float64) {
	ratio := value / base
	if value <= 0 || base <= 0 {
		ratio = math.NaN()
	}
	if s.count++; s.count == 1 {
		s.low, s.high = ratio, ratio
	}
	s.low, s.high = min(s.low, ratio), max(s.high, ratio)
}

func (s span) above(limit float64) bool      { return s.count > 0 && s.low > limit }
func (s span) below(limit float64) bool      { return s.count > 0 && s.high < limit }
func (s span) within(tolerance float64) bool { return s.above(1-tolerance) && s.below(1+tolerance) }

func (s span) String() string {
	low, high := ratioText(s.low), ratioText(s.high)
	if low == high {
		return low
	}
	return low + " to " + high
}

func ratioText(ratio float64) string {
	switch {
	case ratio >= 100:
		return fmt.Sprintf("%.0f", ratio)
	case ratio >= 2 || ratio < 0.1:
		return fmt.Sprintf("%.3g", ratio)
	}
	return fmt.Sprintf("%.3f", ratio)
}
