package history

import (
	"fmt"
	"strconv"
	"time"
)

// object is the model's state.
type object struct {
	exists  bool
	value   string
	large   bool
	expires time.Duration // it may be gone from then on; zero is never
	version uint64        // zero until some answer names it
	floor   uint64        // the highest version named so far
}

func (s object) String() string {
	if !s.exists {
		return "absent"
	}
	return fmt.Sprintf("%q v%d", s.value, s.version)
}

// steps returns the states that can follow op, which may find that the object has expired.
func (s object) steps(op *Op) (states []object) {
	if next, ok := s.step(op); ok {
		states = append(states, next)
	}
	if s.expires != 0 && (op.Return >= s.expires || op.Outcome == Unknown) {
		states = append(states, object{floor: s.floor}.steps(op)...)
	}
	return states
}

// step reports whether op could have had its answer in state s, and the state after it.
func (s object) step(op *Op) (object, bool) {
	next, outcome := s.apply(op)
	switch {
	case op.Outcome == Unknown:
		return next, true
	case op.Outcome != outcome:
		return s, false
	case outcome != OK:
	case op.Kind == Get && op.Got != s.value,
		op.Kind == Stat && op.Size != len(s.value),
		op.Kind == Increment && strconv.FormatInt(op.Sum, 10) != next.value:
		return s, false
	}
	return next.named(op.Version)
}

// apply returns what a single copy of the object would do.
func (s object) apply(op *Op) (object, Outcome) {
	written := func(value string) (object, Outcome) {
		return object{exists: true, value: value, large: s.large, expires: s.expires, floor: s.floor}, OK
	}
	switch {
	// IfVersion is one that some earlier answer has named. So if no answer has named the present version, the two differ.
	case op.IfAbsent && s.exists, op.IfVersion != 0 && (!s.exists || s.version != op.IfVersion):
		return s, ConditionFailed
	case op.Kind == Put:
		if s.large, s.expires = op.Large, 0; op.TTL != 0 {
			s.expires = op.Call + op.TTL
		}
		return written(op.Value)
	case op.Kind == Append && s.large:
		return s, TooLarge
	case op.Kind == Append:
		return written(s.value + op.Value)
	case op.Kind == Increment && !s.exists:
		return written(strconv.FormatInt(op.Delta, 10))
	case op.Kind == Increment:
		number, err := strconv.ParseInt(s.value, 10, 64)
		if err != nil || s.large {
			return s, NotNumber
		}
		return written(strconv.FormatInt(number+op.Delta, 10))
	case !s.exists:
		return s, NotFound
	case op.Kind == Delete:
		return object{floor: s.floor}, OK
	}
	return s, OK
}

// named checks a version in an answer: it stays while the value does, and otherwise only grows.
func (s object) named(version uint64) (object, bool) {
	switch {
	case version == 0:
		return s, true
	case s.version != 0:
		return s, version == s.version
	}
	grew := version > s.floor
	s.version, s.floor = version, version
	return s, grew
}
