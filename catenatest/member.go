package catenatest

import (
	"context"
	"errors"
	"fmt"
	"sync"
)

// member is a master or a server, across its restarts.
type member struct {
	address string
	run     func(context.Context) error

	mu      sync.Mutex
	current *execution // nil while it is stopped
	retired bool
}

// execution is a member from one start until it ends.
type execution struct {
	cancel context.CancelFunc
	ended  chan struct{}
	err    error // set before ended is closed
}

func (m *member) start() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case m.retired:
		return errors.New("catenatest: the cluster is closed")
	case m.current != nil:
		return fmt.Errorf("catenatest: %s has not been stopped", m.address)
	}
	ctx, cancel := context.WithCancel(context.Background())
	e := &execution{cancel: cancel, ended: make(chan struct{})}
	m.current = e
	go func() {
		defer close(e.ended)
		if err := m.run(ctx); err != nil {
			e.err = fmt.Errorf("catenatest: %s failed: %w", m.address, err)
		}
	}()
	return nil
}

func (m *member) stop() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	e := m.current
	if e == nil {
		return nil
	}
	m.current = nil
	e.cancel()
	<-e.ended
	return e.err
}

// retire stops the member for good.
func (m *member) retire() error {
	m.mu.Lock()
	m.retired = true
	m.mu.Unlock()
	return m.stop()
}

// check says why the member does not run.
func (m *member) check() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.current == nil {
		return fmt.Errorf("catenatest: %s is stopped", m.address)
	}
	select {
	case <-m.current.ended:
		return m.current.err
	default:
		return nil
	}
}
