package master

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/catenastore/catena/api"
)

const (
	keptEvents = 100
	// mergeWithin folds the many steps of one repair into a few events.
	mergeWithin = 10 * time.Second
)

// event is something that an operator may want to look back on.
type event struct {
	at    time.Time
	level slog.Level
	text  string
	count int // of volumes; zero for an event that is about something else
}

// eventLog keeps a leader's latest events. It is safe for concurrent use.
type eventLog struct {
	mu     sync.Mutex
	events []event
}

// add appends an event. One that counts volumes is merged into a recent event with the same text
// instead, unless an event of another sort has come between them.
func (l *eventLog) add(e event) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for i := len(l.events) - 1; i >= 0 && e.count > 0; i-- {
		earlier := &l.events[i]
		if earlier.count == 0 || e.at.Sub(earlier.at) > mergeWithin {
			break
		}
		if earlier.text == e.text {
			earlier.count += e.count
			return
		}
	}
	l.events = append(slices.Delete(l.events, 0, max(0, len(l.events)+1-keptEvents)), e)
}

func (l *eventLog) list() []*api.Event {
	l.mu.Lock()
	defer l.mu.Unlock()
	list := make([]*api.Event, len(l.events))
	for i, e := range l.events {
		if e.count > 0 {
			e.text = fmt.Sprintf("%s: %d", e.text, e.count)
		}
		list[i] = &api.Event{UnixNanos: e.at.UnixNano(), Level: strings.ToLower(e.level.String()), Text: e.text}
	}
	return list
}
