package chain

import (
	"time"

	"github.com/catenastore/catena/placement"
)

// Limits bounds a node's queues and waits. No guarantee depends on the values.
// Start from [DefaultLimits]: with a limit of zero, a node may take no updates.
type Limits struct {
	Resend   time.Duration // silence after which a neighbour is asked again
	Patience time.Duration // the timeout of a request: a caller waits no longer for its reply

	SentBytes    int // uncommitted updates in the chains that this server heads
	HeldBytes    int // updates that wait for their numbers; other waiting requests get almost as much again
	BacklogBytes int // committed updates that joiners have not synced
	ChunkBytes   int // one message of updates or objects, unless a single value is larger
	ChunkObjects int // objects examined for one step of a copy
	RewriteBytes int // an append to a value of up to this size stores the whole value again

	LedgerEras placement.Era // how long results are kept for retries
	sessions   int           // clients in one volume's ledger
	receipts   int           // unfinished updates of one client in one volume
	Names      int           // updates that users named, in all ledgers together

	AgendaBytes       int           // the queues of the next objects to expire, in all volumes together
	ClockEvery        time.Duration // how often an idle head records the clock while something waits to expire
	UploadPatience    time.Duration // an upload that is not renewed for this long is given up
	ReaderPatience    time.Duration // how long the parts of a replaced object stay for its readers
	MultipartPatience time.Duration // a multipart upload that gets no piece for this long is given up
}

// DefaultLimits suits a server with 512 MiB of memory.
func DefaultLimits() Limits {
	return Limits{
		Resend:       150 * time.Millisecond,
		Patience:     3 * time.Second,
		SentBytes:    16 << 20,
		HeldBytes:    32 << 20,
		BacklogBytes: 16 << 20,
		ChunkBytes:   1 << 20,
		ChunkObjects: 512,
		RewriteBytes: 4 << 10,
		LedgerEras:   10,
		sessions:     1 << 16,
		receipts:     1 << 16,
		Names:        1 << 18,

		AgendaBytes:       16 << 20,
		ClockEvery:        time.Minute,
		UploadPatience:    2 * time.Minute,
		ReaderPatience:    30 * time.Second,
		MultipartPatience: 7 * 24 * time.Hour,
	}
}
