package paper

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"
)

// mostWorkers bounds the memory of a run, since each job holds a whole cluster.
const mostWorkers = 8

// Options says what to run.
type Options struct {
	Figure   int  // 4 to 7; zero is all of them, and the outage table
	Quick    bool // fewer samples, for noisier results
	Seed     uint64
	Out      string            // the folder for the results; it is made if it is missing
	Progress func(percent int) // may be nil; its calls never overlap
}

// Validate names the first option that is out of range.
func (o Options) Validate() error {
	switch {
	case o.Figure != 0 && (o.Figure < 4 || o.Figure > 7):
		return fmt.Errorf("figure must be 4, 5, 6 or 7, not %d", o.Figure)
	case o.Out == "":
		return errors.New("name a folder for the results with --out")
	}
	return nil
}

// experiment is a figure or a table of the paper.
type experiment interface {
	jobs() []job
	// section may be called once every job has ended.
	section() section
}

// job is a simulation that shares nothing with the others.
type job struct {
	cost float64 // about its seconds of CPU in a full run, for the progress bar and the order of work
	run  func(ctx context.Context, progress func(share float64)) error
}

func (o Options) experiments() []experiment {
	all := []experiment{newFigure4(o), newFigure5(o), newFigure6(o), newFigure7(o), &outages{seed: o.Seed}}
	if o.Figure != 0 {
		return all[o.Figure-4:][:1]
	}
	return all
}

// Run writes CSV files, plots and report.html, and returns the claims that it
// tested. A claim that does not hold is a result, not an error.
func Run(ctx context.Context, o Options) ([]Claim, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	if err := prepare(o.Out); err != nil {
		return nil, fmt.Errorf("cannot write the results, so choose another --out: %w", err)
	}
	sections, err := measure(ctx, o.experiments(), o.Progress)
	if err != nil {
		return nil, err
	}
	var claims []Claim
	for _, s := range sections {
		for _, c := range s.Claims {
			c.About = s.Name
			claims = append(claims, c)
		}
	}
	return claims, publish(o, sections)
}

// prepare finds out about a bad folder before the work instead of after it.
func prepare(dir string) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	probe, err := os.CreateTemp(dir, ".probe")
	if err != nil {
		return err
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

func measure(ctx context.Context, experiments []experiment, progress func(percent int)) ([]section, error) {
	var jobs []job
	for _, e := range experiments {
		jobs = append(jobs, e.jobs()...)
	}
	slices.SortStableFunc(jobs, func(a, b job) int { return cmp.Compare(b.cost, a.cost) })
	meter := meter{jobs: jobs, shares: make([]float64, len(jobs)), show: progress}

	workers, ctx := errgroup.WithContext(ctx)
	workers.SetLimit(min(runtime.GOMAXPROCS(0), mostWorkers))
	for i, j := range jobs {
		workers.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := j.run(ctx, func(share float64) { meter.set(i, share) }); err != nil {
				return err
			}
			meter.set(i, 1)
			return nil
		})
	}
	if err := workers.Wait(); err != nil {
		return nil, err
	}
	var sections []section
	for _, e := range experiments {
		sections = append(sections, e.section())
	}
	return sections, nil
}

// meter adds up the progress of the jobs.
type meter struct {
	jobs []job
	show func(percent int)

	mu     sync.Mutex
	shares []float64
}

func (m *meter) set(index int, share float64) {
	if m.show == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.shares[index] = share
	var done, total float64
	for i, j := range m.jobs {
		done, total = done+j.cost*m.shares[i], total+j.cost
	}
	m.show(int(done / total * 100))
}
