package main

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

func TestAWaitBelievesOnlyHealthThatLasts(t *testing.T) {
	// Each cluster is healthy at first, then does this from 0.5 s to 1 s, and is healthy again.
	for name, upset := range map[string]func(*admin.Status) error{
		"misses a server": func(*admin.Status) error { return notReadyError{errors.New("degraded")} },
		"has no master":   func(*admin.Status) error { return client.ErrUnavailable },
		"changes leader":  func(s *admin.Status) error { s.Leader = "other"; return nil },
		"changes its map": func(s *admin.Status) error { s.MapVersion++; return nil },
	} {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			_, err := awaitSteadyHealth(t.Context(), func(context.Context) (status admin.Status, err error) {
				if at := time.Since(began); at > time.Second/2 && at < time.Second {
					err = upset(&status)
				}
				return status, err
			}, nil)
			if took := time.Since(began); err != nil || took < time.Second+steadyFor {
				t.Errorf("a cluster that %s ended the wait after %v, with %v", name, took, err)
			}
		})
	}
}

func TestALongWaitSaysWhy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 25*time.Second)
		defer cancel()
		reports := 0
		_, err := awaitSteadyHealth(ctx, func(context.Context) (admin.Status, error) {
			return admin.Status{}, notReadyError{errors.New("s2 is down")}
		}, func(error) { reports++ })
		if reports != 2 || !strings.Contains(fmt.Sprint(err), "after 25s: s2 is down") {
			t.Errorf("%d reports, and then %v", reports, err)
		}
	})
}

func TestStatusWaitsThroughARollingRestart(t *testing.T) {
	t.Parallel()
	binary, err := exec.LookPath("catena")
	must(t, err)
	cluster := localtest.Start(t, local.Config{Binary: binary, Masters: 3, Servers: 2, MasterFlags: []string{"--replicas=2", "--volumes=2"}})
	masters := "--master=" + strings.Join(cluster.MasterAddresses(), ",")

	cluster.Servers[0].Kill()
	want(t, exitFailed, "stopped waiting", "status", "--wait", "--timeout=3s", masters)
	must(t, cluster.Servers[0].Start())
	cluster.Masters[0].Kill()
	want(t, exitDone, `(?m)^{"healthy":true`, "status", "--wait", "--json", masters)
	want(t, exitFailed, "stopped waiting", "status", "--wait", "--all-up", "--timeout=3s", masters)
	must(t, cluster.Masters[0].Start())
	want(t, exitDone, `cluster +healthy`, "status", "--wait", "--all-up", masters)
}
