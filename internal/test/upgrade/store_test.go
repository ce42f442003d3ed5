package upgrade

import (
	"context"
	"errors"
	"os/exec"
	"strings"
	"sync"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

// store is a way to reach the cluster. An absent object is client.ErrNotFound.
type store interface {
	put(ctx context.Context, id string, value []byte) error
	append(ctx context.Context, id string, value []byte) error
	get(ctx context.Context, id string) ([]byte, error)
	delete(ctx context.Context, id string) error
	list(ctx context.Context, prefix string) ([]string, error)
}

type libraryStore struct{ client *client.Client }

func (s libraryStore) put(ctx context.Context, id string, value []byte) error {
	_, err := s.client.Put(ctx, id, value)
	return err
}

func (s libraryStore) append(ctx context.Context, id string, value []byte) error {
	_, err := s.client.Append(ctx, id, value)
	return err
}

func (s libraryStore) get(ctx context.Context, id string) ([]byte, error) {
	value, _, err := s.client.Get(ctx, id)
	return value, err
}

func (s libraryStore) delete(ctx context.Context, id string) error { return s.client.Delete(ctx, id) }

func (s libraryStore) list(ctx context.Context, prefix string) (ids []string, _ error) {
	for info, err := range s.client.List(ctx, prefix) {
		if err != nil {
			return nil, err
		}
		ids = append(ids, info.ID)
	}
	return ids, nil
}

type commandStore struct {
	binary, masterFlag string
	masterUp           sync.Locker
}

func (s commandStore) run(ctx context.Context, input []byte, command, argument string) ([]byte, error) {
	const notFoundStatus = 3
	s.masterUp.Lock()
	defer s.masterUp.Unlock()
	printed, err := execute(ctx, "", input, s.binary, command, argument, s.masterFlag, "--timeout="+localtest.Timeout.String())
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == notFoundStatus {
		return nil, client.ErrNotFound
	}
	return printed, err
}

func (s commandStore) put(ctx context.Context, id string, value []byte) error {
	_, err := s.run(ctx, value, "put", id)
	return err
}

func (s commandStore) append(ctx context.Context, id string, value []byte) error {
	_, err := s.run(ctx, value, "append", id)
	return err
}

func (s commandStore) get(ctx context.Context, id string) ([]byte, error) {
	return s.run(ctx, nil, "get", id)
}

func (s commandStore) delete(ctx context.Context, id string) error {
	_, err := s.run(ctx, nil, "delete", id)
	return err
}

func (s commandStore) list(ctx context.Context, prefix string) ([]string, error) {
	printed, err := s.run(ctx, nil, "list", prefix)
	return strings.Fields(string(printed)), err
}
