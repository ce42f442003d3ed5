package quorum

import (
	"log/slog"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/daemon/master/peers"
	"github.com/catenastore/catena/internal/daemon/master/raftnet"
	"github.com/catenastore/catena/internal/daemon/master/raftslog"
	"github.com/catenastore/catena/internal/daemon/master/replicated"
	"github.com/catenastore/catena/internal/daemon/master/storage"
	"github.com/catenastore/catena/internal/transport/security"
	"github.com/catenastore/catena/placement"
)

// commitTimeout is how late a follower, and so its watchers, may learn of a commit.
const commitTimeout = 30 * time.Millisecond

// Config describes one master to its Group. The caller closes the folder, the port and the client.
type Config struct {
	Self  string   // the address at which others reach this master
	Peers []string // --peers, sorted; nil for a standalone master, which was given none but itself

	// Protocol is the newest that this master speaks.
	Protocol placement.Protocol
	// Settings make the cluster, if this master is its first leader.
	Settings placement.Settings
	// CheckSettings refuses a cluster that this master is about to join, by the
	// settings that it was made with and those that it has.
	CheckSettings func(founding, present placement.Settings) error

	Folder   *storage.Folder
	Map      *replicated.Map // receives the committed changes
	Port     *raftnet.Port
	Client   *peers.Client
	Identity *security.Identity // nil without TLS
	Timing   Timing
	Logger   *slog.Logger
	Fail     func(error) // stops the master
}

// Timing holds the paces that tests change.
type Timing struct {
	Election      time.Duration // followers stand after once to twice this much silence
	Announce      time.Duration // how long a new master is known before it may lead
	Listen        time.Duration // how long a new standalone master listens for a leader that misses it
	Probation     time.Duration // and then for a candidate
	PollEvery     time.Duration // how often a leader asks after the other masters
	SnapshotEvery time.Duration // how often the log's length is checked
	SnapshotAfter uint64        // entries; as many again are kept for slow followers
}

// DefaultTiming suits a master that tells its watchers who the masters are at least once in every watchInterval.
func DefaultTiming(watchInterval time.Duration) Timing {
	const election = 400 * time.Millisecond
	return Timing{
		Election:      election,
		Announce:      3 * watchInterval,
		Listen:        3 * raftnet.RedialPause,
		Probation:     4 * election,
		PollEvery:     time.Second,
		SnapshotEvery: 10 * time.Second,
		SnapshotAfter: 1024, // an idle leader's barriers add about 400 entries a minute
	}
}

func (c Config) standalone() bool { return c.Peers == nil }

func (c Config) raftConfig() *raft.Config {
	r, t := raft.DefaultConfig(), c.Timing
	r.LocalID, r.ShutdownOnRemove = raft.ServerID(c.Folder.Record().ID), false
	r.HeartbeatTimeout, r.ElectionTimeout, r.LeaderLeaseTimeout = t.Election+1, t.Election+1, t.Election // standNow takes off the nanosecond
	r.CommitTimeout = commitTimeout
	r.SnapshotInterval, r.SnapshotThreshold, r.TrailingLogs = t.SnapshotEvery, t.SnapshotAfter, t.SnapshotAfter
	r.Logger = raftslog.New(c.Logger)
	return r
}
