package chaos

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"
)

var errInterrupted = errors.New("interrupted before there was a verdict")

// Run makes a cluster in a new folder, tries it, and ends its processes. It
// keeps the folder only if the run fails. An error means that there is no verdict.
func Run(ctx context.Context, config Config) (Report, error) {
	if err := config.Validate(); err != nil {
		return Report{}, err
	}
	dir, log, err := makeFolder(config.Dir)
	if err != nil {
		return Report{}, fmt.Errorf("cannot make a folder for the run: %w", err)
	}
	defer log.Close() //nolint:errcheck // it is not buffered

	j := newJournal(ctx, io.MultiWriter(log, config.Progress))
	defer j.abort()
	j.note("seed %d: %d masters and %d servers in %q", config.Seed, masters, config.Servers, dir)
	cluster, err := config.cluster(dir)
	if err != nil {
		return Report{}, errors.Join(err, os.RemoveAll(dir))
	}
	s, err := newStage(cluster, j)
	if err != nil {
		return Report{}, errors.Join(err, os.RemoveAll(dir))
	}
	t := &trial{config: config, stage: s, journal: j, began: time.Now()}
	t.report = Report{Seed: config.Seed, Placement: config.Placement, Reads: config.Reads, Duration: config.Duration, Faults: []FaultCount{}}
	t.run()
	if err := s.close(); err != nil {
		j.fail(err)
	}
	return t.conclude(dir)
}

func makeFolder(parent string) (dir string, log *os.File, err error) {
	if parent != "" {
		if err := os.MkdirAll(parent, 0o777); err != nil {
			return "", nil, err
		}
	}
	if dir, err = os.MkdirTemp(parent, "catena-chaos-"); err != nil {
		return "", nil, err
	}
	log, err = os.Create(filepath.Join(dir, "faults.log"))
	return dir, log, err
}

// conclude is called once nothing else uses the journal.
func (t *trial) conclude(dir string) (Report, error) {
	j, report := t.journal, t.report
	if len(j.problems) == 0 && !t.finished {
		return Report{}, errors.Join(errInterrupted, os.RemoveAll(dir))
	}
	if j.violation != nil {
		var err error
		if report.Visualization, err = writeEvidence(dir, j.violation, t.began); err != nil {
			j.fail(err)
		}
	}
	if report.Problems = j.problems; len(report.Problems) > 0 {
		report.Dir = dir
		return report, nil
	}
	report.Passed = true
	return report, os.RemoveAll(dir)
}
