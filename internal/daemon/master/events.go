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

// chronicle keeps a reign's latest events.
type chronicle struct {
	mu     sync.Mutex
	events []event
}

// add adds a count to a recent event of its kind, unless other news has come between them.
func (c *chronicle) add(e event) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i := len(c.events) - 1; i >= 0 && e.count > 0; i-- {
		earlier := &c.events[i]
		if earlier.count == 0 || e.at.Sub(earlier.at) > mergeWithin {
			break
		}
		if earlier.text == e.text {
			earlier.count += e.count
			return
		}
	}
	c.events = append(slices.Delete(c.events, 0, max(0, len(c.events)+1-keptEvents)), e)
}

func (c *chronicle) list() []*api.Event {
	c.mu.Lock()
	defer c.mu.Unlock()
	list := make([]*api.Event, len(c.events))
	for i, e := range c.events {
		if e.count > 0 {
			e.text = fmt.Sprintf("%s: %d", e.text, e.count)
		}
		list[i] = &api.Event{UnixNanos: e.at.UnixNano(), Level: strings.ToLower(e.level.String()), Text: e.text}
	}
	return list
}
