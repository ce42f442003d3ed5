package quorum

import (
	"fmt"
	"strconv"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/daemon/master/peers"
	"github.com/catenastore/catena/internal/daemon/master/storage"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/transport/security"
)

// node is what this master's own Raft and folder say. It asks no other master. It is safe for concurrent use.
type node struct {
	self     string
	folder   *storage.Folder
	identity *security.Identity

	raft           atomic.Pointer[raft.Raft] // nil until Raft has started
	reachedMinimum atomic.Bool               // never goes back to false
}

func (n *node) started() bool { return n.raft.Load() != nil }

// leader returns the address of the master that this one follows or is, or "".
// It names none while the disk is stalled, since Raft would then name the same one for ever.
func (n *node) leader() string {
	r := n.raft.Load()
	if r == nil || n.folder.Disk().Stalled() {
		return ""
	}
	address, _ := r.LeaderWithID()
	return string(address)
}

// caughtUp reports whether Raft runs, and its log has reached the record's MinProgress.
func (n *node) caughtUp() bool {
	if r := n.raft.Load(); r != nil && !n.reachedMinimum.Load() {
		if p := raftProgress(r); !n.folder.Record().MinProgress.LogAhead(p.LogTerm, p.LogIndex) {
			n.reachedMinimum.Store(true)
		}
	}
	return n.reachedMinimum.Load()
}

// loggedMembers returns the latest configuration in the log. It returns none until the
// log has caught up, because on its way the log passes through configurations of long ago.
func (n *node) loggedMembers() peers.Members {
	if !n.caughtUp() {
		return nil
	}
	return peers.MembersOf(n.raft.Load().GetConfiguration().Configuration())
}

// members is loggedMembers with the addresses that the masters have at present.
func (n *node) members() peers.Members {
	record := n.folder.Record()
	members := n.loggedMembers().AfterMoves(record.Moved)
	if len(members) == 1 && members[0].ID == record.ID {
		members[0].Address = n.self // a master that has always been alone may start at any address
	}
	return members
}

// alone reports whether this master is the only member.
func (n *node) alone() bool {
	members := n.members()
	return len(members) == 1 && members[0].Address == n.self
}

// describeHealth returns a reply that tells only of the disk and the certificate.
func (n *node) describeHealth() *peerpb.SurveyReply {
	disk := n.folder.Disk()
	return &peerpb.SurveyReply{SyncNanos: int64(disk.WriteTime()), Stalled: disk.Stalled(), CertificateExpiry: max(n.identity.Expiry().Unix(), 0)}
}

func raftProgress(r *raft.Raft) storage.Progress {
	stats := r.Stats()
	number := func(name string) uint64 {
		n, err := strconv.ParseUint(stats[name], 10, 64)
		if err != nil {
			panic(fmt.Sprintf("Raft no longer reports %s", name))
		}
		return n
	}
	log := storage.Progress{Term: r.CurrentTerm(), LogTerm: number("last_log_term"), LogIndex: number("last_log_index")}
	return log.Furthest(storage.Progress{LogTerm: number("last_snapshot_term"), LogIndex: number("last_snapshot_index")})
}
