package chaos

import (
	"sync"
	"time"

	"github.com/catenastore/catena/internal/test/history"
)

// What Traffic counts besides the kinds of package history.
const (
	listKind        = "list"
	conditionalKind = "conditional"  // counted under put or delete too
	ttlKind         = "put_with_ttl" // under put too
	uploadKind      = "upload"       // under put too
	streamKind      = "streamed_get" // under get too

	// These are the methods of a large put or get, and are counted under upload or streamed_get too.
	plainKind  = "plain_upload"
	piecesKind = "upload_in_pieces"
	copyKind   = "copy"
	rangesKind = "ranged_get"

	// These uploads must leave the object as it is, so no history has them.
	abortedKind   = "aborted_upload"
	abandonedKind = "abandoned_upload"
)

// meter counts calls as they end.
type meter struct {
	mu         sync.Mutex
	traffic    Traffic
	lastUpdate time.Duration
}

func newMeter() *meter { return &meter{traffic: Traffic{Succeeded: map[string]int{}}} }

func (m *meter) count(op history.Op) {
	m.mu.Lock()
	defer m.mu.Unlock()
	t := &m.traffic
	switch op.Outcome {
	case "":
		t.Unavailable++
		return
	case history.Unknown:
		t.Unknown++
		return
	default:
		t.Answered++
	}
	if op.Outcome != history.OK {
		return
	}
	t.Succeeded[string(op.Kind)]++
	if op.IfAbsent || op.IfVersion != 0 {
		t.Succeeded[conditionalKind]++
	}
	if op.TTL != 0 {
		t.Succeeded[ttlKind]++
	}
	if op.Large && op.Kind == history.Put {
		t.Succeeded[uploadKind]++
	} else if op.Large {
		t.Succeeded[streamKind]++
	}
	if op.Large && op.Method != "" {
		t.Succeeded[op.Method]++
	}
	if op.Kind == history.Get || op.Kind == history.Stat {
		return
	}
	if t.Updates == 0 || op.Return/time.Second > m.lastUpdate/time.Second {
		t.ActiveSeconds++
	}
	if t.Updates > 0 {
		t.LongestStall = max(t.LongestStall, op.Return-m.lastUpdate)
	}
	t.Updates++
	m.lastUpdate = max(m.lastUpdate, op.Return)
}

func (m *meter) countList(answered bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !answered {
		m.traffic.Unavailable++
		return
	}
	m.traffic.Answered++
	m.traffic.Succeeded[listKind]++
}

func (m *meter) countUnfinished(kind string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.traffic.Succeeded[kind]++
}

func (m *meter) answered() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.traffic.Answered
}
