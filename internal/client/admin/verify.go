package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/placement"
)

const (
	verifyParallelism = 16
	freeAudits        = 3
	restartPause      = 20 * time.Millisecond

	// verifyTimeout outlasts a failover. Once a volume has used it up, the rest
	// get a fifth, so that a dead cluster of many volumes is reported in good time.
	verifyTimeout = 10 * time.Second
)

var errUnchecked = errors.New("it could not be checked")

// Verification is what [Client.Verify] found.
type Verification struct {
	Volumes  int       `json:"volumes"`
	Objects  int64     `json:"objects"`  // in the volumes that have no problem
	Problems []Problem `json:"problems"` // by volume; never nil

	// Broken holds the first broken objects of each volume, by ID. Each of those volumes also has a Problem.
	Broken      []BrokenObject `json:"broken"`       // never nil
	BrokenCount int64          `json:"broken_count"` // with those that Broken leaves out
}

// Problem is a volume whose replicas differ, are damaged or could not be checked, or that has broken objects.
type Problem struct {
	Volume  int    `json:"volume"`
	Message string `json:"message"` // without the volume's number
}

func (p Problem) String() string { return fmt.Sprintf("volume %d: %s", p.Volume, p.Message) }

// Verify checks that the serving replicas of every volume are equal at one point
// in its history, and has each read back from disk. It also looks for every part
// of every large object. It may run under load.
//
// What it finds, unavailable volumes included, is in the result. It fails only if
// ctx ends or the client is closed. Unless progress is nil, it is called after
// each volume, by one goroutine at a time.
func (c *Client) Verify(ctx context.Context, progress func(done, total int)) (Verification, error) {
	ctx, cancel := c.conn.Bind(ctx)
	defer cancel()
	v := verifier{admin: c, members: newMembers(c.conn)}
	defer v.members.close()

	var (
		mu     sync.Mutex
		done   int
		result = Verification{Volumes: len(c.conn.View().Chains), Problems: []Problem{}, Broken: []BrokenObject{}}
		group  errgroup.Group
	)
	group.SetLimit(verifyParallelism)
	for volume := range result.Volumes {
		group.Go(func() error {
			objects, problem := v.volume(ctx, placement.VolumeID(volume))
			if err := c.conn.Interrupted(ctx); err != nil {
				return err
			}
			mu.Lock()
			defer mu.Unlock()
			result.Objects += objects
			if problem != nil {
				message := strings.TrimPrefix(problem.Error(), fmt.Sprintf("volume %d: ", volume))
				result.Problems = append(result.Problems, Problem{volume, message})
			}
			if broken, ok := errors.AsType[*brokenError](problem); ok {
				result.Broken, result.BrokenCount = append(result.Broken, broken.first...), result.BrokenCount+broken.count
			}
			if done++; progress != nil {
				progress(done, result.Volumes)
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return Verification{}, fmt.Errorf("verify: %w", err)
	}
	slices.SortFunc(result.Problems, func(a, b Problem) int { return cmp.Compare(a.Volume, b.Volume) })
	slices.SortFunc(result.Broken, func(a, b BrokenObject) int { return cmp.Compare(a.ID(), b.ID()) })
	return result, nil
}

type verifier struct {
	admin    *Client
	members  *members
	timedOut atomic.Bool
}

// volume returns the number of objects in a volume, or its problem.
func (v *verifier) volume(ctx context.Context, volume placement.VolumeID) (int64, error) {
	timeout := v.admin.verifyTimeout
	if v.timedOut.Load() {
		timeout /= 5
	}
	deadline, failedAudits := time.Now().Add(timeout), 0
	for {
		if outage := v.admin.conn.View().Outage(volume); outage != "" {
			return 0, errors.New(outage)
		}
		limited, cancel := context.WithDeadline(ctx, deadline)
		agreed, objects, err := v.compare(limited, volume)
		cancel()
		if err == nil {
			if err = v.audit(ctx, volume, agreed); err == nil {
				return objects, nil
			}
			// An audit takes as long as the volume is large, so the first few do not count.
			if failedAudits++; failedAudits <= freeAudits {
				deadline = time.Now().Add(timeout)
			}
		}
		switch {
		case !time.Now().Before(deadline):
			v.timedOut.Store(true)
			if errors.Is(err, context.DeadlineExceeded) {
				err = errors.New(v.admin.conn.View().Diagnose(volume))
			}
			return 0, err
		case !errors.Is(err, errUnchecked):
			return 0, err
		}
		wait.Sleep(ctx, restartPause)
	}
}

// compare has every member note its digest at one point in the history, and returns the members that agreed.
func (v *verifier) compare(ctx context.Context, volume placement.VolumeID) ([]placement.ServerID, int64, error) {
	check, err := v.admin.conn.Do(ctx, dispatch.Request{Op: api.Op_OP_CHECK, Volume: volume})
	if errors.Is(err, dispatch.ErrExpired) {
		return nil, 0, fmt.Errorf("%w: %w", errUnchecked, err)
	} else if err != nil {
		return nil, 0, err
	}
	view := v.admin.conn.View()
	chain := view.Chains[volume].Members
	if len(chain) == 0 {
		return nil, 0, errUnchecked
	}
	var (
		first  *api.Digest
		differ bool
		found  []string
	)
	for _, member := range chain {
		address := dispatch.Printable(view.Server(member).Address)
		reply, err := v.admin.conn.Do(ctx, dispatch.Request{Op: api.Op_OP_DIGEST, Volume: volume, Member: member, Version: check.Version})
		switch {
		case errors.Is(err, client.ErrNotFound) || errors.Is(err, dispatch.ErrMoved):
			return nil, 0, fmt.Errorf("%w: %s restarted, or its place in the chain changed", errUnchecked, address)
		case err != nil:
			return nil, 0, fmt.Errorf("server %s: %w", address, err)
		case reply.Digest == nil:
			return nil, 0, fmt.Errorf("server %s: %w: it has no digest", address, dispatch.ErrMalformed)
		}
		first = cmp.Or(first, reply.Digest)
		differ = differ || reply.Digest.Count != first.Count || reply.Digest.Sum != first.Sum
		found = append(found, fmt.Sprintf("%s has %d objects with digest %016x", address, reply.Digest.Count, reply.Digest.Sum))
	}
	if differ {
		return nil, 0, fmt.Errorf("its replicas differ at version %d: %s", check.Version, strings.Join(found, ", "))
	}
	return chain, int64(first.Count), nil
}
