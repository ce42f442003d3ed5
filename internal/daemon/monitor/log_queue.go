package monitor

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"sync"
)

const (
	// maxQueuedBytes holds some thousands of lines.
	maxQueuedBytes = 1 << 20
	// entryBytes is charged for each write, so that tiny ones are bounded too.
	entryBytes = 32
)

// LogQueue stands between a daemon and the place where its log goes. A Write never
// waits and never fails, since its caller may hold a lock that requests need.
//
// A full queue drops its oldest lines, because the latest say why a daemon ends.
// Once the output takes lines again, it is told how many it has missed.
type LogQueue struct {
	out io.Writer

	mu      sync.Mutex
	format  LogFormat
	entries [][]byte
	bytes   int           // charged for entries; at most maxQueuedBytes
	dropped int           // lines that the output has yet to be told of
	drained chan struct{} // closed when the goroutine that writes ends; nil if there is none
}

// NewLogQueue returns a queue that writes to out.
func NewLogQueue(out io.Writer) *LogQueue { return &LogQueue{out: out, format: LogText} }

// SetFormat chooses the format of the queue's own reports of dropped lines.
func (q *LogQueue) SetFormat(format LogFormat) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.format = format
}

// Write queues a copy of p, which is written or dropped as a whole.
func (q *LogQueue) Write(p []byte) (int, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if cost(p) > maxQueuedBytes {
		q.dropped += lines(p)
		return len(p), nil
	}
	for q.bytes+cost(p) > maxQueuedBytes {
		q.dropped += lines(q.pop())
	}
	q.entries, q.bytes = append(q.entries, bytes.Clone(p)), q.bytes+cost(p)
	if q.drained == nil {
		q.drained = make(chan struct{})
		go q.drain()
	}
	return len(p), nil
}

// Flush waits until the queue is empty, or ctx ends.
func (q *LogQueue) Flush(ctx context.Context) {
	q.mu.Lock()
	drained := q.drained
	q.mu.Unlock()
	if drained == nil {
		return
	}
	select {
	case <-drained:
	case <-ctx.Done():
	}
}

func (q *LogQueue) drain() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.entries) > 0 {
		entry, dropped, format := q.pop(), q.dropped, q.format
		q.dropped = 0
		q.mu.Unlock()
		_, err := q.out.Write(afterReport(entry, dropped, format))
		q.mu.Lock()
		if err != nil { // a full disk may have room again for the next line
			q.dropped += dropped + lines(entry)
		}
	}
	close(q.drained)
	q.drained = nil
}

// pop needs mu.
func (q *LogQueue) pop() []byte {
	entry := q.entries[0]
	q.entries[0] = nil
	q.entries, q.bytes = q.entries[1:], q.bytes-cost(entry)
	return entry
}

// afterReport puts the count of dropped lines, if there are any, before an entry.
func afterReport(entry []byte, dropped int, format LogFormat) []byte {
	if dropped == 0 {
		return entry
	}
	var report bytes.Buffer
	NewLogger(&report, format, slog.LevelWarn).Warn("dropped lines that the log's output did not take", "lines", dropped)
	return append(report.Bytes(), entry...)
}

func cost(entry []byte) int  { return len(entry) + entryBytes }
func lines(entry []byte) int { return bytes.Count(entry, []byte("\n")) }
