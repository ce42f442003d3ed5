package parts

import "context"

// Limits on reading ahead. The second matters only for parts that are larger than this client's.
const (
	maxFetches    = 8
	maxAheadBytes = 8 << 20
)

// window fetches a range of an object in order, with several requests under way.
type window struct {
	source    *Source
	life      context.Context
	cancel    context.CancelFunc
	next, end int64      // the range that is yet to be asked for
	queue     []*pending // in order
	bytes     int64      // of the queue
}

// pending is a fetch on its way.
type pending struct {
	length int64
	done   chan struct{} // closed once the rest is set
	data   []byte
	err    error
}

func (s *Source) newWindow(ctx context.Context, offset, end int64) *window {
	w := &window{source: s, next: offset, end: end}
	w.life, w.cancel = context.WithCancel(ctx)
	return w
}

func (w *window) empty() bool { return len(w.queue) == 0 && w.next == w.end }

// fill begins fetches of up to length bytes each, until that many are in the queue.
func (w *window) fill(length int64, fetches int) {
	for w.next < w.end && len(w.queue) < fetches && w.bytes < maxAheadBytes {
		offset, part := w.next, w.source.partAt(w.next)
		p := &pending{length: min(length, part.Offset+part.Size-offset, w.end-offset), done: make(chan struct{})}
		w.queue, w.next, w.bytes = append(w.queue, p), offset+p.length, w.bytes+p.length
		go func() {
			defer close(p.done)
			p.data, p.err = w.source.fetch(w.life, part, offset, p.length)
		}()
	}
}

// take waits for the first fetch in the queue, which must have one.
func (w *window) take() ([]byte, error) {
	p := w.queue[0]
	w.queue[0] = nil
	w.queue, w.bytes = w.queue[1:], w.bytes-p.length
	<-p.done
	return p.data, p.err
}

// close ends the fetches that are under way.
func (w *window) close() {
	w.cancel()
	for _, p := range w.queue {
		<-p.done
	}
}
