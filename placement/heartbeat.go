package placement

import "time"

// Heartbeat is what a server tells the master about its part of the Map. It is
// all soft state: each fact is repeated for as long as it holds, so a lost
// heartbeat or a new leader misses nothing.
type Heartbeat struct {
	Server   ServerID
	Boot     uint64
	Sent     time.Duration // on the server's monotonic clock; the Grant echoes it
	Applied  Version       // the server acts on no older map
	Mark     uint64        // batches synced so far
	Requests uint64        // from clients, since the process began
	Stalled  bool          // its disk hangs
	Full     bool          // its disk has no room for a copy
	Cuts     []ServerID    // neighbours that it cannot reach, which holds up some chain
	Reports  []Report

	SyncTime    time.Duration // what its latest syncs took, beyond what their size explains; zero if there were none
	ReadTime    time.Duration // what a read from its device has taken of late; zero if there was none
	Unreachable []ServerID    // the Cuts, and earlier ones whose link is still broken
	Unreached   bool          // nobody has reached it at its address, and it cannot reach itself there
	Protocol    Protocol      // the newest that it speaks
}

// Report is a fact about one replica. It counts only in the epoch it names.
type Report struct {
	Volume VolumeID
	Epoch  Epoch
	Kind   ReportKind
}

// ReportKind says what a Report is about.
type ReportKind uint8

// The kinds of Report. Their values are part of the protocol.
const (
	// Ready: the member of a settling chain has synced the epoch, and holds just what the head holds.
	Ready ReportKind = iota + 1
	// Lost: the member may lack committed updates, and serves nothing.
	Lost
	// Damaged: the member has its whole history, but some object fails its checksum.
	Damaged
	// CaughtUp: the joiner holds all that the tail committed alone, and the tail has handed over.
	CaughtUp
	// CopyFailed: the tail or the joiner gave up. Another try needs a new epoch.
	CopyFailed
)

// Grant is a lease. It runs for Length from the moment its heartbeat left, and
// only once the server has applied Version.
type Grant struct {
	Boot    uint64
	Sent    time.Duration
	Length  time.Duration
	Version Version
}
