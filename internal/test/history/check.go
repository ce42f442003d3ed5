package history

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"
)

// ErrUndecided means that the checker ran out of time, which proves nothing.
var ErrUndecided = errors.New("the linearizability check ran out of time")

// ViolationError is the history of an object that no order of its operations explains.
type ViolationError struct {
	ID  string
	Ops []Op
}

func (v *ViolationError) Error() string {
	return fmt.Sprintf("the %d operations on %q are not linearizable", len(v.Ops), v.ID)
}

// Porcupine's interface is untyped.
var model = (&porcupine.NondeterministicModel{
	Init: func() []any { return []any{object{}} },
	Step: func(state, op, _ any) (states []any) {
		for _, next := range state.(object).steps(op.(*Op)) {
			states = append(states, next)
		}
		return states
	},
	DescribeOperation: func(op, _ any) string { return op.(*Op).String() },
	DescribeState:     func(state any) string { return state.(object).String() },
}).ToModel()

// Check returns nil, a *ViolationError, or ErrUndecided if one object takes longer
// than limit. Every object must have been absent when the history began.
func Check(ops []Op, limit time.Duration) error {
	byID := map[string][]Op{}
	for _, op := range ops {
		byID[op.ID] = append(byID[op.ID], op)
	}
	for _, id := range slices.Sorted(maps.Keys(byID)) {
		switch porcupine.CheckOperationsTimeout(model, operations(byID[id]), limit) {
		case porcupine.Illegal:
			return &ViolationError{ID: id, Ops: byID[id]}
		case porcupine.Unknown:
			return fmt.Errorf("%w on %q", ErrUndecided, id)
		case porcupine.Ok:
		}
	}
	return nil
}

// Draw writes a web page that shows how far the operations can be ordered.
func (v *ViolationError) Draw(w io.Writer, limit time.Duration) error {
	_, info := porcupine.CheckOperationsVerbose(model, operations(v.Ops), limit)
	return porcupine.Visualize(model, info, w)
}

func operations(ops []Op) []porcupine.Operation {
	var end time.Duration
	for _, op := range ops {
		end = max(end, op.Call, op.Return)
	}
	out := make([]porcupine.Operation, len(ops))
	for i := range ops {
		op := &ops[i]
		out[i] = porcupine.Operation{ClientId: op.Caller, Input: op, Call: int64(op.Call), Return: int64(op.Return)}
		if op.Outcome == Unknown {
			out[i].Return = int64(end) + 1
		}
	}
	return out
}
