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
	life    *life // nil while it is stopped
	retired bool
}

// life is one run of a member.
type life struct {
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
	case m.life != nil:
		return fmt.Errorf("catenatest: %s has not been stopped", m.address)
	}
	ctx, cancel := context.WithCancel(context.Background())
	l := &life{cancel: cancel, ended: make(chan struct{})}
	m.life = l
	go func() {
		defer close(l.ended)
		if err := m.run(ctx); err != nil {
			l.err = fmt.Errorf("catenatest: %s failed: %w", m.address, err)
		}
	}()
	return nil
}

func (m *member) stop() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	l := m.life
	if l == nil {
		return nil
	}
	m.life = nil
	l.cancel()
	<-l.ended
	return l.err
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
	if m.life == nil {
		return fmt.Errorf("catenatest: %s is stopped", m.address)
	}
	select {
	case <-m.life.ended:
		return m.life.err
	default:
		return nil
	}
}
