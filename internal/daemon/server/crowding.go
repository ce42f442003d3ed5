package server

import (
	"cmp"
	"context"
	"slices"
	"time"

	"google.golang.org/grpc/peer"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/daemon/serve"
)

// All clients' streams have one budget for unread replies, and one for their number. Many clients may
// share an address, so nobody has a fixed share: in a shortage, those who cause it give way.
const (
	leastReplyBudget = 4 * replyBytes // more than one stream can hold
	// unreadPatience is how long a client may take no batch of replies during a shortage.
	unreadPatience = 2 * time.Second
	relieveEvery   = 250 * time.Millisecond

	streamBytes  = 32 << 10 // of --memory, for each stream that a server allows
	leastStreams = 2048
	usualStreams = 8 // a connection with no more is not to blame for their number
)

func (c *Config) replyBudget() int  { return max(leastReplyBudget, int(c.MemoryBytes/4)) }
func (c *Config) streamBudget() int { return max(leastStreams, int(c.MemoryBytes/streamBytes)) }

// noteReplies asks for a look at the streams whenever they may have grown by much. It needs the mutex.
func (s *core) noteReplies(bytes int) {
	if s.repliedBytes += bytes; s.repliedBytes > leastReplyBudget/4 {
		s.repliedBytes = 0
		s.reliefDue.Raise()
	}
}

// progress is when a caller was first seen to have sent a number of batches.
type progress struct {
	batches uint64
	since   time.Time
}

func (s *core) runRelief(ctx context.Context) {
	for s.reliefDue.Wait(ctx) {
		for seen := s.relieve(nil); len(seen) > 0 && wait.Sleep(ctx, relieveEvery); {
			seen = s.relieve(seen)
		}
	}
}

// relieve returns the callers to watch, which are none unless there is a shortage.
func (s *core) relieve(before map[*caller]progress) map[*caller]progress {
	var callers []*caller
	s.mu.Lock()
	for _, c := range s.callers {
		if c.call != nil {
			callers = append(callers, c)
		}
	}
	s.mu.Unlock()
	if len(callers) > s.streamBudget() {
		s.shedStreams(callers)
	}

	held, excess := make(map[*caller]int, len(callers)), -s.replyBudget()
	for _, c := range callers {
		held[c] = c.replies.queued() + int(c.unread.Load())
		excess += held[c]
	}
	for _, c := range callers {
		if c.rationed.Swap(excess > 0) && excess <= 0 {
			c.replies.drained.Raise()
		}
	}
	if excess <= 0 {
		return nil
	}
	slices.SortFunc(callers, func(a, b *caller) int { return cmp.Compare(held[b], held[a]) })
	seen := map[*caller]progress{}
	for _, c := range callers {
		if held[c] == 0 {
			break
		}
		p, watched := before[c]
		if batches := c.batches.Load(); !watched || batches != p.batches {
			p = progress{batches, time.Now()}
			c.ping() // only another batch shows that the last one has left
		} else if excess > 0 && time.Since(p.since) > unreadPatience {
			s.hangUp(c, "it does not read its replies")
			excess -= held[c]
		}
		seen[c] = p
	}
	return seen
}

// shedStreams closes the connections with the most streams, until the rest are within the budget.
func (s *core) shedStreams(callers []*caller) {
	ofAddress := map[string][]*caller{}
	for _, c := range callers {
		address := c.address()
		ofAddress[address] = append(ofAddress[address], c)
	}
	var crowds [][]*caller
	for _, crowd := range ofAddress {
		if len(crowd) > usualStreams {
			crowds = append(crowds, crowd)
		}
	}
	slices.SortFunc(crowds, func(a, b []*caller) int { return cmp.Compare(len(b), len(a)) })
	for left := len(callers); left > s.streamBudget() && len(crowds) > 0; crowds = crowds[1:] {
		s.hangUp(crowds[0][0], "it has the most streams")
		left -= len(crowds[0])
	}
}

func (s *core) hangUp(c *caller, reason string) {
	s.hangUps.Do(func() {
		s.Logger.Warn("closing a client's connection to free memory", "client", c.address(), "reason", reason)
	})
	serve.HangUp(c.call)
}

func (c *caller) address() string {
	remote, _ := peer.FromContext(c.call) // a server's call always has one
	return remote.Addr.String()
}
