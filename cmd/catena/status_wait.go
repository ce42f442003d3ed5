package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/recovery"
)

const (
	defaultWaitTimeout = 10 * time.Minute
	waitPoll           = 200 * time.Millisecond
	waitReportEvery    = 10 * time.Second
)

// steadyFor is how long health must last to be believed. The masters call a cluster
// healthy for a moment after a server has died, until they miss its heartbeats.
var steadyFor = 3 * recovery.DefaultTiming().Suspect

// notReadyError is a reason to go on waiting, from a master that answered.
type notReadyError struct{ error }

// waitForHealth carries out status --wait. Here --timeout limits the whole wait.
func waitForHealth(cluster *remote, allUp bool) (status admin.Status, err error) {
	cmd := cluster.cmd
	if !cmd.Flags().Changed("timeout") {
		cluster.timeout = defaultWaitTimeout
	}
	err = cluster.dial(func(ctx context.Context, masters []string) error {
		watch := healthWatch{config: admin.Config{Masters: masters, Certificate: clientCertificate(cmd)}, allUp: allUp}
		defer watch.disconnect()
		status, err = awaitSteadyHealth(ctx, watch.ask, func(reason error) {
			fmt.Fprintln(cmd.ErrOrStderr(), "Still waiting:", printable(reason.Error()))
		})
		return err
	})
	return status, err
}

// awaitSteadyHealth returns once ask has succeeded for steadyFor, with one leader and one map.
// It gives up when ctx ends, or on an error that waiting cannot mend, such as a bad certificate.
func awaitSteadyHealth(ctx context.Context, ask func(context.Context) (admin.Status, error), report func(reason error)) (admin.Status, error) {
	var (
		first  admin.Status // of the present run of good answers
		since  time.Time    // when it came; zero if there is no such run
		reason error
	)
	for began, reported := time.Now(), time.Now(); ; {
		asked := time.Now()
		status, err := ask(ctx)
		_, answered := errors.AsType[notReadyError](err)
		switch {
		case err == nil:
			if since.IsZero() || status.Leader != first.Leader || status.MapVersion != first.MapVersion {
				first, since = status, time.Now()
			} else if asked.Sub(since) >= steadyFor {
				return status, nil
			}
			reason = fmt.Errorf("the cluster has not yet been healthy for %v on end", steadyFor)
		case ctx.Err() != nil && reason != nil: // the earlier reason says more
		case ctx.Err() != nil || answered || errors.Is(err, client.ErrUnavailable):
			since, reason = time.Time{}, err
		default:
			return admin.Status{}, err
		}

		if !wait.Sleep(ctx, waitPoll) {
			return admin.Status{}, fmt.Errorf("stopped waiting after %v: %w", time.Since(began).Round(100*time.Millisecond), reason)
		}
		if time.Since(reported) >= waitReportEvery {
			reported = time.Now()
			report(reason)
		}
	}
}

// healthWatch asks the masters again and again, over a connection that it makes when it can.
type healthWatch struct {
	config admin.Config
	allUp  bool
	client *admin.Client // nil while no master answers
}

// ask fails unless the cluster is as the user wants it.
func (w *healthWatch) ask(ctx context.Context) (status admin.Status, err error) {
	ctx, cancel := context.WithTimeout(ctx, defaultTimeout)
	defer cancel()
	if w.client == nil {
		if w.client, err = admin.Dial(ctx, w.config); err != nil {
			return status, err
		}
	}
	if status, err = w.client.Status(ctx); err != nil {
		w.disconnect() // so that no reconnect backoff hides a master that returns
		return status, err
	}
	if !status.Healthy {
		return status, notReadyError{errors.New(strings.Join(append([]string{"the cluster is not healthy"}, status.Problems...), "\n  "))}
	}
	if w.allUp {
		if err := w.checkAllUp(ctx, status); err != nil {
			return status, notReadyError{err}
		}
	}
	return status, nil
}

func (w *healthWatch) checkAllUp(ctx context.Context, status admin.Status) error {
	for _, s := range status.Servers {
		if s.State == "down" {
			return fmt.Errorf("server %s at %s is down: start it, or remove it", s.ID, s.Address)
		}
	}
	masters, err := w.client.Masters(ctx)
	for _, m := range masters {
		if m.State != "up" {
			return fmt.Errorf("the master at %s is %s: start it, or remove it", m.Address, m.State)
		}
	}
	return err
}

func (w *healthWatch) disconnect() {
	if w.client != nil {
		w.client.Close()
		w.client = nil
	}
}
