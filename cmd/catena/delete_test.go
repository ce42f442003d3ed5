package main

import (
	"context"
	"errors"
	"strconv"
	"testing"
	"testing/synctest"

	"github.com/catenastore/catena/client"
)

// numberedStore lists objects of 2 bytes, named by their numbers, and then listErr if there is one.
type numberedStore struct {
	objects int
	listErr error
	delete  func(ctx context.Context, id string) error
	listed  int
}

func (s *numberedStore) List(context.Context, string, ...client.ListOption) listing {
	return func(yield func(client.Info, error) bool) {
		for s.listed < s.objects {
			if s.listed++; !yield(client.Info{ID: strconv.Itoa(s.listed), Size: 2}, nil) {
				return
			}
		}
		if s.listErr != nil {
			yield(client.Info{}, s.listErr)
		}
	}
}

func (s *numberedStore) Delete(ctx context.Context, id string, _ ...client.UpdateOption) error {
	return s.delete(ctx, id)
}

func TestDeleteByPrefixCountsOnlyWhatItRemoved(t *testing.T) {
	for _, listErr := range []error{nil, client.ErrUnavailable} {
		store := &numberedStore{objects: 1000, listErr: listErr, delete: func(_ context.Context, id string) error {
			return map[string]error{"7": client.ErrNotFound}[id]
		}}
		tally, err := deleteListed(t.Context(), store, "", progress{})
		if !errors.Is(err, listErr) || tally != (deleted{Objects: 999, Bytes: 1998}) {
			t.Errorf("got %+v, %v; want error %v", tally, err, listErr)
		}
	}
}

func TestDeleteByPrefixIsBoundedAndStopsAtAFailure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		failure := make(chan error)
		store := &numberedStore{objects: 100_000, delete: func(ctx context.Context, _ string) error {
			select {
			case err := <-failure:
				return err
			case <-ctx.Done():
				return ctx.Err()
			}
		}}
		go func() {
			synctest.Wait()
			failure <- client.ErrTooFewReplicas
		}()
		tally, err := deleteListed(t.Context(), store, "", progress{})
		if !errors.Is(err, client.ErrTooFewReplicas) || tally.Objects != 0 {
			t.Errorf("got %+v, %v", tally, err)
		}
		if store.listed <= maxDeletesInFlight || store.listed > maxDeletesInFlight+2 {
			t.Errorf("it listed %d objects, with room for %d deletes", store.listed, maxDeletesInFlight)
		}
	})
}
