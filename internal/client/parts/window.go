package parts

import "context"

// Limits on reading ahead. Another client's parts may be of any size, so it takes both.
const (
	MaxAheadBytes = 8 << 20
	maxFetches    = 8
)

// window fetches a range of an object in order, with several requests under way.
type window struct {
	source    *Source
	life      context.Context
	cancel    context.CancelFunc
	fetches   int        // the most that the queue may have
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
	w := &window{source: s, fetches: width(ctx, maxFetches), next: offset, end: end}
	w.life, w.cancel = context.WithCancel(ctx)
	return w
}

func (w *window) empty() bool { return len(w.queue) == 0 && w.next == w.end }

// fill begins fetches until the queue has that many bytes. At the limit it no longer
// cuts the last one short, since a server reads a whole part for each request.
func (w *window) fill(bytes int64) {
	exact := bytes < MaxAheadBytes && w.source.ranged()
	for w.next < w.end && len(w.queue) < w.fetches && w.bytes < min(bytes, MaxAheadBytes) {
		offset, part := w.next, w.source.partAt(w.next)
		p := &pending{length: min(part.Offset+part.Size, w.end) - offset, done: make(chan struct{})}
		if exact {
			p.length = min(p.length, bytes-w.bytes)
		}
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
