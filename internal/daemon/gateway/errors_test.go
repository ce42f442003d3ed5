package gateway

import (
	"context"
	"errors"
	"testing"

	"github.com/catenastore/catena/client"
)

func TestDoubtOutranksItsCause(t *testing.T) {
	for _, known := range clientKinds {
		if got := kindOf(errors.Join(known.err, client.ErrOutcomeUnknown)); got != outcomeUnknown {
			t.Errorf("%v in doubt is %v", known.err, got)
		}
	}
	if got := kindOf(errors.Join(client.ErrUnavailable, context.DeadlineExceeded)); got != unavailable {
		t.Errorf("a timeout with no doubt is %v", got)
	}
}
