package virtual

import "time"

// Loop is virtual time. Events at the same moment run in the order they were scheduled.
type Loop struct {
	now    time.Duration
	count  uint64
	events []event // a binary heap; container/heap would allocate for every event
}

type event struct {
	at    time.Duration
	order uint64
	run   func()
}

func (e *event) before(other *event) bool {
	return e.at < other.at || (e.at == other.at && e.order < other.order)
}

// Now returns the time since the loop began.
func (l *Loop) Now() time.Duration { return l.now }

// After schedules run.
func (l *Loop) After(delay time.Duration, run func()) {
	l.count++
	l.events = append(l.events, event{l.now + delay, l.count, run})
	for i := len(l.events) - 1; i > 0; {
		parent := (i - 1) / 2
		if !l.events[i].before(&l.events[parent]) {
			break
		}
		l.events[i], l.events[parent] = l.events[parent], l.events[i]
		i = parent
	}
}

// Run runs events for the given time, or until stop, which may be nil, is true after one of them.
func (l *Loop) Run(length time.Duration, stop func() bool) (stopped bool) {
	end := l.now + length
	for len(l.events) > 0 && l.events[0].at <= end {
		e := l.pop()
		l.now = e.at
		e.run()
		if stop != nil && stop() {
			return true
		}
	}
	l.now = end
	return false
}

func (l *Loop) pop() event {
	first, last := l.events[0], len(l.events)-1
	l.events[0], l.events[last] = l.events[last], event{}
	l.events = l.events[:last]
	for i := 0; ; {
		child := 2*i + 1
		if child+1 < last && l.events[child+1].before(&l.events[child]) {
			child++
		}
		if child >= last || !l.events[child].before(&l.events[i]) {
			return first
		}
		l.events[i], l.events[child] = l.events[child], l.events[i]
		i = child
	}
}
