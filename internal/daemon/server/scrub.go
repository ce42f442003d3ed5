package server

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"golang.org/x/time/rate"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

const (
	scrubBytesPerSecond = 16 << 20
	concurrentAudits    = 2
	queuedAudits        = 64
	// recheckEvery is how soon a damaged replica that could not be replaced is found to be mended.
	recheckEvery = 5 * time.Second
)

// runScrub reads every replica back once in ScrubEvery, so that damage to
// objects that nobody reads is repaired while other replicas are still good.
func (s *core) runScrub(ctx context.Context) {
	limiter := rate.NewLimiter(scrubBytesPerSecond, scrubBytesPerSecond)
	check := func(v placement.VolumeID) {
		err := s.audit(ctx, v, func(bytes int) {
			_ = limiter.WaitN(ctx, min(bytes, scrubBytesPerSecond)) // the audit sees for itself that ctx has ended
		})
		if err != nil && ctx.Err() == nil {
			s.Logger.Warn("scrub", "volume", v, "error", err)
		}
	}
	recheck := time.NewTicker(recheckEvery)
	defer recheck.Stop()
	next := time.NewTimer(min(s.ScrubEvery, time.Minute))
	defer next.Stop()
	var pass []placement.VolumeID
	gap := s.ScrubEvery
	for {
		select {
		case <-ctx.Done():
			return
		case v := <-s.audits:
			check(v)
		case <-recheck.C:
			for _, v := range s.damaged() {
				check(v)
			}
		case <-next.C:
			if len(pass) == 0 {
				s.step(func(time.Duration) { pass = s.node.Serving() })
				// In a fixed order, a server that often restarts would never reach its last volumes.
				rand.Shuffle(len(pass), func(i, j int) { pass[i], pass[j] = pass[j], pass[i] })
				gap = min(s.ScrubEvery, time.Minute)
				if len(pass) > 0 {
					gap = s.ScrubEvery / time.Duration(len(pass))
				}
			}
			next.Reset(gap)
			if len(pass) > 0 {
				check(pass[0])
				pass = pass[1:]
			}
		}
	}
}

func (s *core) damaged() (volumes []placement.VolumeID) {
	s.step(func(time.Duration) {
		volumes = slices.DeleteFunc(s.node.Serving(), func(v placement.VolumeID) bool { return !s.store.State(v).Damaged })
	})
	return volumes
}

// audit tells the node what it finds, which starts the repair.
func (s *core) audit(ctx context.Context, v placement.VolumeID, pace func(bytes int)) error {
	err := s.store.Audit(ctx, v, pace)
	if err == nil || errors.Is(err, chain.ErrDamaged) {
		s.step(func(time.Duration) { s.node.Audited(v, err == nil) })
	}
	return err
}

// Audit checks one replica for `catena verify`.
func (s *storeService) Audit(ctx context.Context, request *api.AuditRequest) (*api.AuditReply, error) {
	if !s.isRegistered() {
		return nil, errUnregistered
	}
	if int64(request.Volume) >= int64(s.volumes) {
		return nil, status.Errorf(codes.InvalidArgument, "there is no volume %d", request.Volume)
	}
	select {
	case s.auditSlots <- struct{}{}:
		defer func() { <-s.auditSlots }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	err := s.audit(ctx, placement.VolumeID(request.Volume), nil)
	if errors.Is(err, chain.ErrDamaged) {
		return &api.AuditReply{Damage: strings.ToValidUTF8(err.Error(), "?")}, nil // or a stock client could not decode it
	}
	return &api.AuditReply{}, err
}
