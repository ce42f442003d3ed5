package server

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
)

func TestAStalledReaderLetsGoOfTheSnapshot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		released, began := make(chan struct{}), time.Now()
		stuck := func(*api.SnapshotReply) error { <-released; return nil }
		err := sendWithin(t.Context(), snapshotTimeout, stuck, func(_ context.Context, send func(*api.SnapshotReply) error) error {
			defer close(released)
			for {
				if err := send(&api.SnapshotReply{}); err != nil {
					return err
				}
			}
		})
		if status.Code(err) != codes.Aborted || time.Since(began) != snapshotTimeout {
			t.Fatalf("got %v after %v", err, time.Since(began))
		}
	})
}
