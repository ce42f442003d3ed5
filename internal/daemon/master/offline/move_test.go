package offline

import (
	"slices"
	"testing"

	"github.com/catenastore/catena/internal/daemon/master/peers"
)

func TestMovesThatCannotWorkAreRefused(t *testing.T) {
	present := peers.Members{{ID: "a:1", Address: "a:1"}, {ID: "b:1", Address: "b:1"}}
	for want, addresses := range map[string]map[string]string{
		"not one of the masters":   {"x:1": "y:1"},
		"another master's address": {"a:1": "b:1"},
		"cannot both move":         {"a:1": "c:1", "b:1": "c:1"},
		"others can reach":         {"a:1": "0.0.0.0:1"},
	} {
		_, err := planMoves(nil, present, addresses)
		wantError(t, err, want)
	}
	first, err := planMoves(nil, present, map[string]string{"a:1": "c:1"})
	must(t, err)
	second, err := planMoves(first, present.AfterMoves(first), map[string]string{"c:1": "d:1", "b:1": "e:1"})
	if got := present.AfterMoves(second).Addresses(); err != nil || !slices.Equal(got, []string{"d:1", "e:1"}) {
		t.Errorf("after two moves the masters are %v: %v", got, err)
	}
}
