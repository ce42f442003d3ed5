package chaos

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/test/history"
)

const (
	clients = 4

	// Ballast is objects that nobody updates. They give a copy something to carry from the start.
	ballastPrefix  = "ballast/"
	ballastObjects = 128
	ballastBytes   = 16 << 10

	// phaseTimeout outlasts the time for which masters keep apart two servers whose link was cut.
	phaseTimeout  = 3 * time.Minute
	progressEvery = 10 * time.Second
)

// trial is the course of a run, from the first process to the last read.
type trial struct {
	config  Config
	stage   *stage
	journal *journal
	began   time.Time

	clients  []*client.Client
	checker  checker
	report   Report
	finished bool
}

func (t *trial) run() {
	var watcher sync.WaitGroup
	watching, stop := context.WithCancel(t.journal.ctx)
	watcher.Go(func() { t.stage.watch(watching) })
	t.finished = t.phase("starting", t.prepare) && t.runFaults() && t.phase("reading back", t.inspect)
	stop()
	watcher.Wait()
	for _, c := range t.clients {
		_ = c.Close() // it cannot fail
	}
	if t.stage.operator != nil {
		t.stage.operator.Close()
	}
	if err := t.report.shortfall(); t.finished && err != nil {
		t.journal.fail(err)
	}
}

// phase reports whether the run goes on. An error after its end is a mere consequence.
func (t *trial) phase(name string, do func(context.Context) error) bool {
	if t.journal.over() {
		return false
	}
	t.journal.note("%s", name)
	ctx, cancel := context.WithTimeout(t.journal.ctx, phaseTimeout)
	defer cancel()
	if err := do(ctx); err != nil && !t.journal.over() {
		t.journal.fail(fmt.Errorf("%s: %w", name, err))
	}
	return !t.journal.over()
}

func (t *trial) caller(number int) *caller {
	return &caller{number: number, client: t.clients[number%clients], partner: t.clients[(number+1)%clients], dial: t.dial, began: t.began, journal: t.journal}
}

func (t *trial) dial(ctx context.Context) (*client.Client, error) {
	return client.Dial(ctx, t.stage.cluster.MasterAddresses(), client.WithCertificate(t.stage.cluster.Certificate()))
}

func (t *trial) prepare(ctx context.Context) error {
	t.stage.start()
	if err := t.stage.cluster.WaitHealthy(ctx); err != nil {
		return err
	}
	for range clients {
		c, err := t.dial(ctx)
		if err != nil {
			return err
		}
		t.clients = append(t.clients, c)
		if err := awaitStriping(ctx, c); err != nil {
			return err
		}
	}
	var err error
	if t.stage.operator, err = t.stage.cluster.Admin(ctx); err != nil {
		return err
	}
	auditor := t.caller(largeCallers + t.config.Callers)
	t.checker = checker{read: auditor.read, limit: checkLimit}
	puts := []history.Op{{Kind: history.Put, ID: copySource, Value: copyLabel, Large: true, Method: piecesKind}}
	for i := range ballastObjects {
		puts = append(puts, history.Op{Kind: history.Put, ID: fmt.Sprint(ballastPrefix, i), Value: strings.Repeat(fmt.Sprintf("%03d ", i), ballastBytes/4)})
	}
	for _, put := range puts {
		if put = auditor.perform(ctx, put, longTimeout); put.Outcome != history.OK {
			return errors.New("the new cluster takes no updates")
		}
		t.checker.summaries = append(t.checker.summaries, summary{id: put.ID, ops: []history.Op{put}})
	}
	return nil
}

// runFaults runs the callers and the checker through the faults, and lets the cluster heal.
func (t *trial) runFaults() bool {
	ctx := t.journal.ctx
	working, stop := context.WithTimeout(ctx, t.config.Duration)
	defer stop()
	all := make([]*caller, largeCallers+t.config.Callers)
	for i := range all {
		all[i] = t.caller(i)
	}
	load := newWorkload(t.config.Callers, newMeter())
	var workers sync.WaitGroup
	workers.Go(func() { load.run(ctx, working, all, t.config.Seed) })
	checked := make(chan struct{})
	workers.Go(func() {
		defer close(checked)
		for r := range load.closed {
			if err := t.checker.retire(ctx, r); err != nil {
				t.journal.fail(err)
			}
		}
	})
	workers.Go(func() {
		for began := time.Now(); wait.Sleep(working, progressEvery); {
			t.journal.note("%v of %v: %d calls answered", time.Since(began).Round(time.Second), t.config.Duration, load.meter.answered())
		}
	})
	t.report.Faults = t.stage.play(working, newSchedule(t.config.Seed))

	t.phase("healing", func(ctx context.Context) error {
		defer func(began time.Time) { t.report.Healing = time.Since(began) }(time.Now())
		return t.stage.cluster.WaitHealthy(ctx)
	})
	t.phase("checking", func(ctx context.Context) error {
		select {
		case <-checked:
			return nil
		case <-ctx.Done():
			return fmt.Errorf("the last rounds were not read and checked within %v", phaseTimeout)
		}
	})
	workers.Wait()
	t.report.Traffic, t.report.Checked, t.report.Objects = load.meter.traffic, t.checker.checked, len(t.checker.summaries)
	return !t.journal.over()
}

// inspect compares the replicas with each other, and with what the callers left. It also looks for every part.
func (t *trial) inspect(ctx context.Context) error {
	if err := t.checker.reread(ctx); err != nil {
		return err
	}
	t.report.Expired = int(t.checker.expired.Load())
	found, err := t.stage.operator.Verify(ctx, nil)
	errs := []error{err}
	for _, problem := range found.Problems {
		errs = append(errs, errors.New(problem.String()))
	}
	for _, object := range found.Broken {
		errs = append(errs, fmt.Errorf("%q is broken: %s", object.ID(), object.Cause))
	}
	return errors.Join(errs...)
}
