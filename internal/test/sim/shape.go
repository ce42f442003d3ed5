package sim

import (
	"math/rand/v2"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

// shape is what stays the same throughout a run.
type shape struct {
	settings placement.Settings
	servers  int // at the start
	zones    int
	limits   chain.Limits
	timing   recovery.Timing
	syncTime time.Duration
	drift    bool

	oldMasters bool // they are of release 1, until a rolling upgrade

	// Chances.
	plainStores float64 // that a server waits for its reads and knows no short appends, as in release 1
	misses      float64 // that an object must be read from the disk
	slowReads   float64
}

func defaultShape() shape {
	limits := chain.DefaultLimits() // but uploads are given up within a run
	limits.UploadPatience, limits.ReaderPatience, limits.MultipartPatience = 3*time.Second, time.Second, 4*time.Second
	return shape{
		settings: placement.DefaultSettings(), limits: limits, timing: recovery.DefaultTiming(),
		syncTime: time.Millisecond, drift: true, misses: 0.5,
	}
}

// randomShape makes limits tiny in some runs, so that they are reached.
func randomShape(random *rand.Rand) shape {
	s := defaultShape()
	set := &s.settings
	set.Volumes, set.Replicas = pick(random, 1, 1, 2, 4, 4, 8), pick(random, 1, 2, 2, 3, 3, 3, 3, 4)
	set.MinReplicas = min(set.Replicas, pick(random, 1, 1, 1, 2))
	s.servers = set.Replicas + random.IntN(3)
	s.zones = pick(random, 0, 0, 0, 2, 3, 4)
	set.ExpectServers, set.Seed = s.servers, random.Uint64()
	set.Strategy = pick(random, placement.Ring, placement.RndSeq, placement.RndPar, placement.Copyset)
	set.Reads = pick(random, placement.ReadTail, placement.ReadAny)
	set.RepairAfter = pick(random, 0, time.Second, 5*time.Second)
	set.RecoveryRate = pick[int64](random, 0, 500, 5000)
	s.syncTime = pick(random, time.Millisecond, 10*time.Millisecond, 40*time.Millisecond)
	s.timing.Grace = pick(random, time.Second, s.timing.Grace)
	s.timing.Era = pick(random, 500*time.Millisecond, time.Minute)
	// With a lease that outlasts the time to suspect a server, only the wait for the lease keeps queries safe.
	s.timing.Lease = pick(random, s.timing.Lease, 2*time.Second)
	s.limits.LedgerEras = pick[placement.Era](random, 2, 10)
	s.limits.ChunkObjects = pick(random, 1, 3, 512)
	s.limits.AgendaBytes, s.limits.ClockEvery = pick(random, 100, 1<<20), pick(random, 300*time.Millisecond, time.Minute)
	s.limits.UploadPatience, s.limits.ReaderPatience = pick(random, 300*time.Millisecond, 3*time.Second), pick(random, 0, time.Second)
	s.limits.MultipartPatience = pick(random, 500*time.Millisecond, 4*time.Second)
	s.oldMasters = random.IntN(10) == 0
	s.limits.RewriteBytes = pick(random, 0, 0, 8)
	s.plainStores, s.misses, s.slowReads = pick(random, 0, 0, 0.5), pick(random, 0.1, 0.5, 1), pick(random, 0, 0.02)
	if random.IntN(4) == 0 {
		s.limits.SentBytes, s.limits.BacklogBytes, s.limits.ChunkBytes = 300, 200, pick(random, 1, 200)
	}
	return s
}
