package history

import (
	"fmt"
	"time"
)

// Kind is an operation. A listing is recorded as a Stat of each object that it covers.
type Kind string

// The kinds.
const (
	Get       Kind = "get"
	Stat      Kind = "stat"
	Put       Kind = "put"
	Delete    Kind = "delete"
	Append    Kind = "append"
	Increment Kind = "incr"
)

// Outcome is how an operation ended. Leave out of a history the queries that
// failed, and the updates that are known to have had no effect.
type Outcome string

// The outcomes.
const (
	OK              Outcome = "ok"
	NotFound        Outcome = "not found"
	ConditionFailed Outcome = "condition failed"
	NotNumber       Outcome = "not a number"
	TooLarge        Outcome = "too large"
	Unknown         Outcome = "unknown"
)

// Op is one call by one caller. Values stay small, and sums within 64 bits.
type Op struct {
	Caller       int
	Call, Return time.Duration

	Kind      Kind
	ID        string
	Value     string        // to put or append
	Large     bool          // the put is an upload in parts, and Value may only stand for what it stores
	Method    string        // how a large value was written or read; the model ignores it
	TTL       time.Duration // the least that the put's object must live; zero is for ever
	Delta     int64
	IfAbsent  bool
	IfVersion uint64 // zero, or a version that some caller had seen before Call

	Outcome Outcome
	Version uint64 // zero if the answer names none
	Got     string // Get
	Size    int    // Stat
	Sum     int64  // Increment
}

func (o Op) String() string {
	call, answer := fmt.Sprintf("%s %q", o.Kind, o.ID), string(o.Outcome)
	switch o.Kind {
	case Put, Append:
		call += fmt.Sprintf(" %q", o.Value)
	case Increment:
		call += fmt.Sprintf(" %+d", o.Delta)
	case Get, Stat, Delete:
	}
	if o.Large {
		call += " in parts"
	}
	if o.Method != "" {
		call += " (" + o.Method + ")"
	}
	if o.TTL != 0 {
		call += fmt.Sprint(" for ", o.TTL)
	}
	if o.IfAbsent {
		call += " if absent"
	}
	if o.IfVersion != 0 {
		call += fmt.Sprintf(" if v%d", o.IfVersion)
	}
	switch {
	case o.Outcome != OK:
	case o.Kind == Get:
		answer = fmt.Sprintf("%q", o.Got)
	case o.Kind == Stat:
		answer = fmt.Sprintf("%d bytes", o.Size)
	case o.Kind == Increment:
		answer = fmt.Sprint(o.Sum)
	}
	if o.Version != 0 {
		answer += fmt.Sprintf(" v%d", o.Version)
	}
	return call + " -> " + answer
}
