package paper

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/catenastore/catena/bench/internal/figures"
)

var quick = Options{Quick: true, Seed: 1}

func claimsOf(t *testing.T, e experiment) []Claim {
	t.Helper()
	sections, err := measure(t.Context(), []experiment{e}, nil)
	if err != nil {
		t.Fatal(err)
	}
	return sections[0].Claims
}

// expect wants just those claims to fail whose text starts with one of failing.
func expect(t *testing.T, claims []Claim, failing ...string) {
	t.Helper()
	failed := 0
	for _, c := range claims {
		if c.Holds == slices.ContainsFunc(failing, func(start string) bool { return strings.HasPrefix(c.Text, start) }) {
			t.Errorf("%s: %s (%s)", c.Text, c.Verdict(), c.Evidence)
		}
		if !c.Holds {
			failed++
		}
	}
	if len(claims) == 0 || failed < len(failing) {
		t.Errorf("%d of %d claims fail, want %q", failed, len(claims), failing)
	}
}

func skipIfShort(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("make test-long runs it")
	}
}

func TestLongFigure4(t *testing.T) {
	skipIfShort(t)
	f := newFigure4(quick)
	expect(t, claimsOf(t, f))

	// The claims can fail: give chain the results of primary/backup, and the other way round.
	for i, r := range f.ours.Rows {
		if other, found := map[string]string{schemeChain: schemePB, schemePB: schemeChain}[r.Name]; found {
			f.ours.Rows[i].Name = other
		}
	}
	expect(t, f.claims(), "Chain is never below", "Weak loses", "Chain is within", "Primary/backup is within")
}

func TestLongFigure5(t *testing.T) {
	skipIfShort(t)
	expect(t, claimsOf(t, newFigure5(quick)))
}

func TestLongFigure6(t *testing.T) {
	skipIfShort(t)
	f := newFigure6(quick)
	f.timelines = slices.Delete(f.timelines, 2, len(f.timelines)-1) // the claims need no others
	expect(t, claimsOf(t, f))
}

// docs/placement.md explains the one miss.
func TestLongFigure7(t *testing.T) {
	skipIfShort(t)
	expect(t, claimsOf(t, newFigure7(quick)), "Catena's own: copyset lasts twice as long as the best of the three, in the detailed model")
}

// Settling is the price of safety under false suspicion.
func TestOutagesExceedThePapersWhereAChainSettles(t *testing.T) {
	expect(t, claimsOf(t, &outages{seed: 1}), "A failed head delays updates", "A failed tail delays queries", "A failed tail delays updates")
}

func TestNoClaimHoldsWithoutData(t *testing.T) {
	for _, c := range slices.Concat(newFigure4(quick).claims(), newFigure5(quick).claims(), newFigure7(quick).section().Claims) {
		if c.Holds {
			t.Errorf("%s: %s", c.Text, c.Evidence)
		}
	}
}

// sample is an experiment with only some of its jobs.
type sample struct {
	experiment
	every int
}

func (s sample) jobs() (some []job) {
	for group := range slices.Chunk(s.experiment.jobs(), s.every) {
		some = append(some, group[0])
	}
	return some
}

func TestASeedDecidesTheResultsOnAnyNumberOfCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	results := func(seed uint64, cores int) []figures.Row {
		runtime.GOMAXPROCS(cores)
		f := newFigure4(Options{Quick: true, Seed: seed})
		claimsOf(t, sample{f, 20})
		return f.ours.Rows
	}
	first := results(1, 1)
	if !slices.Equal(first, results(1, 4)) {
		t.Error("the same seed gave other results")
	}
	if slices.Equal(first, results(2, 1)) {
		t.Error("another seed gave the same results")
	}
}

func TestLongRunWritesASelfContainedReport(t *testing.T) {
	skipIfShort(t)
	o, progress := quick, 0
	o.Figure, o.Out, o.Progress = 4, filepath.Join(t.TempDir(), "new", "folder"), func(percent int) { progress = percent }
	claims, err := Run(t.Context(), o)
	if err != nil || progress != 100 {
		t.Fatalf("progress ended at %d: %v", progress, err)
	}
	read := func(name string) []byte {
		content, err := os.ReadFile(filepath.Join(o.Out, name))
		if err != nil {
			t.Fatal(err)
		}
		return content
	}
	for name, start := range map[string]string{"fig4.csv": "scheme,replicas,update_percent,requests_per_s\nchain,2,0,200\n", "fig4.svg": "<?xml", "fig4.png": "\x89PNG"} {
		if !bytes.HasPrefix(read(name), []byte(start)) {
			t.Errorf("%s does not start with %q", name, start)
		}
	}
	report := string(read(ReportName))
	if strings.Count(report, `src="data:image/svg`) != 1 || strings.Count(report, "src=") != 1 || strings.Contains(report, "href=") {
		t.Error("the report must hold its one plot, and refer to no other file")
	}
	if verdicts := strings.Count(report, `class="holds"`); verdicts != len(claims) {
		t.Errorf("the report has %d verdicts for %d claims", verdicts, len(claims))
	}
}

func TestRunRefusesBadOptionsAndStopsWhenCancelled(t *testing.T) {
	for want, o := range map[string]Options{
		"figure must be":       {Figure: 3, Out: t.TempDir()},
		"name a folder":        {},
		"choose another --out": {Out: filepath.Join(os.DevNull, "results")},
	} {
		if _, err := Run(t.Context(), o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Run(ctx, Options{Out: t.TempDir()}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v after a cancel", err)
	}
}
