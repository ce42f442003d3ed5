package gateway

import (
	"context"
	"errors"
	"testing"

	"github.com/catenastore/catena/client"
)

func TestAnUnknownOutcomeOutranksItsCause(t *testing.T) {
	for _, known := range clientKinds {
		if got := kindOf(errors.Join(known.err, client.ErrOutcomeUnknown)); got != outcomeUnknown {
			t.Errorf("%v with an unknown outcome is %v", known.err, got)
		}
	}
	if got := kindOf(errors.Join(client.ErrUnavailable, context.DeadlineExceeded)); got != unavailable {
		t.Errorf("a timeout that had no effect is %v", got)
	}
}
