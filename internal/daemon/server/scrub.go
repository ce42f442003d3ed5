package server

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/daemon/server/remote"
	"github.com/catenastore/catena/placement"
)

const (
	scrubBytesPerSecond = 16 << 20
	concurrentAudits    = 2
	queuedAudits        = 64
	namedBrokenObjects  = 100 // of one volume
	// recheckEvery is how soon a damaged replica that could not be replaced is found to be mended.
	recheckEvery = 5 * time.Second
)

// scrubber audits replicas: it reads them back from disk and checks them. So damage to
// objects that nobody reads is repaired while other replicas are still good.
type scrubber struct {
	core   *core
	reader *remote.Reader
	every  time.Duration // how often each replica is audited
	slots  chan struct{} // one is held by each auditNow

	brokenObjects atomic.Uint64 // that run has come across
}

// run audits one replica at a time, at a limited rate: each in its turn, those
// that the core asks for, and now and then those that are known to be damaged.
func (s *scrubber) run(ctx context.Context) {
	limiter := rate.NewLimiter(scrubBytesPerSecond, scrubBytesPerSecond)
	check := func(v placement.VolumeID) {
		err := s.audit(ctx, v, func(bytes int) {
			_ = limiter.WaitN(ctx, min(bytes, scrubBytesPerSecond)) // the audit sees for itself that ctx has ended
		})
		if err != nil && ctx.Err() == nil {
			s.core.log.Warn("scrub", "volume", v, "error", err)
		}
	}
	recheck := time.NewTicker(recheckEvery)
	defer recheck.Stop()
	next := time.NewTimer(min(s.every, time.Minute))
	defer next.Stop()
	var pass []placement.VolumeID
	gap := s.every
	for {
		select {
		case <-ctx.Done():
			return
		case v := <-s.core.auditsDue:
			check(v)
		case <-recheck.C:
			for _, v := range s.damaged() {
				check(v)
			}
		case <-next.C:
			if len(pass) == 0 {
				s.core.step(func(time.Duration) { pass = s.core.node.Serving() })
				// In a fixed order, a server that often restarts would never reach its last volumes.
				rand.Shuffle(len(pass), func(i, j int) { pass[i], pass[j] = pass[j], pass[i] })
				gap = min(s.every, time.Minute)
				if len(pass) > 0 {
					gap = s.every / time.Duration(len(pass))
				}
			}
			next.Reset(gap)
			if len(pass) > 0 {
				check(pass[0])
				s.warnOfBroken(ctx, pass[0])
				pass = pass[1:]
			}
		}
	}
}

// warnOfBroken logs the objects of a volume that lack a part, if this server is its head. No repair can
// bring the part back. It reads none, since the scrub of the part's own volume does that.
func (s *scrubber) warnOfBroken(ctx context.Context, v placement.VolumeID) {
	var responsible bool
	s.core.locked(func() {
		m := s.core.node.Map()
		responsible = m.Chains[v].Head() == s.core.id && m.Protocol >= placement.StripedProtocol
	})
	if !responsible {
		return
	}
	found := 0
	err := s.reader.CheckVolume(ctx, s.core.store, v, false, func(id, cause string) {
		s.brokenObjects.Add(1)
		if found++; found <= namedBrokenObjects {
			s.core.log.Error("a large object cannot be read to its end; put it again or delete it", "id", id, "cause", cause)
		}
	})
	if err != nil && ctx.Err() == nil {
		s.core.log.Warn("scrub", "volume", v, "error", err)
	}
}

// findBroken reads every part of a volume's objects, for an operator who waits for it.
func (s *scrubber) findBroken(ctx context.Context, v placement.VolumeID, reply *api.AuditReply) error {
	return s.reader.CheckVolume(ctx, s.core.store, v, true, func(id, cause string) {
		if reply.BrokenCount++; reply.BrokenCount <= namedBrokenObjects {
			reply.Broken = append(reply.Broken, &api.BrokenObject{Id: []byte(id), Cause: strings.ToValidUTF8(cause, "?")})
		}
	})
}

func (s *scrubber) damaged() (volumes []placement.VolumeID) {
	s.core.step(func(time.Duration) {
		volumes = slices.DeleteFunc(s.core.node.Serving(), func(v placement.VolumeID) bool { return !s.core.store.State(v).Damaged })
	})
	return volumes
}

// audit checks one replica and tells the node the result, which starts a repair if it is damaged.
func (s *scrubber) audit(ctx context.Context, v placement.VolumeID, pace func(bytes int)) error {
	err := s.core.store.Audit(ctx, v, pace)
	if err == nil || errors.Is(err, chain.ErrDamaged) {
		s.core.step(func(time.Duration) { s.core.node.Audited(v, err == nil) })
	}
	return err
}

// auditNow is an audit at full speed, for an operator who waits for it.
func (s *scrubber) auditNow(ctx context.Context, v placement.VolumeID) error {
	select {
	case s.slots <- struct{}{}:
		defer func() { <-s.slots }()
	case <-ctx.Done():
		return ctx.Err()
	}
	return s.audit(ctx, v, nil)
}
