package dispatch

import (
	"context"
	"errors"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

// The pause between two masters doubles while none of them lasts.
const (
	minMasterPause = 2 * time.Millisecond
	maxMasterPause = 200 * time.Millisecond
)

// watch follows the map from one master after another, until Close. It signals
// refused when every master in a row has turned out to be absent.
func (c *Conn) watch(refused chan<- struct{}) {
	address, pause, absent := c.masters.all()[0], minMasterPause, 0
	for c.life.Err() == nil {
		started := time.Now()
		ctx, reset := context.WithCancelCause(c.life)
		c.masters.watching(address, reset)
		connected, err := c.watchMaster(ctx, address)
		reset(err)
		err = context.Cause(ctx)
		c.masters.failed(address, err)
		if connected && errors.Is(err, errSilent) {
			c.masters.timedOut()
		}
		c.config.Logger.Debug("lost a master", "address", address, "error", err)

		all := c.masters.all()
		if absent++; !noMaster(connected, err) || c.view.Load().Version != 0 {
			absent = 0
		} else if absent == len(all) {
			refused <- struct{}{}
			return
		}
		if time.Since(started) > time.Second {
			pause = minMasterPause
		}
		wait.Sleep(c.life, pause)
		address, pause = all[1%len(all)], min(2*pause, maxMasterPause)
	}
}

// watchMaster applies one master's events until its stream ends or a change does not fit.
func (c *Conn) watchMaster(ctx context.Context, address string) (connected bool, err error) {
	conn, err := c.Connect(address)
	if err != nil {
		return false, err
	}
	defer conn.Close()
	held := c.view.Load()
	stream, err := api.NewMasterClient(conn).Watch(ctx, &api.WatchRequest{Version: uint64(held.Version), Cluster: held.Cluster})
	if err != nil {
		return false, err
	}
	for {
		event, err := stream.Recv()
		if err != nil {
			return true, err
		}
		c.masters.heard(event.Masters)
		if err := c.apply(wire.ToDelta(event.Delta)); err != nil {
			return true, err
		}
	}
}

// apply ignores an empty event, and the changes of a master that is still catching up with the client.
func (c *Conn) apply(d placement.Delta) error {
	held := c.view.Load()
	if d.To <= held.Version {
		return nil
	}
	m := held.Clone()
	if err := m.Apply(d); err != nil {
		return err
	}
	c.install(m)
	return nil
}
