package dispatch

import (
	"context"

	"google.golang.org/grpc"
	"google.golang.org/grpc/peer"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/base/wait"
)

// FindMaster returns a master that is in touch with the leader, and the status that proved it.
func (c *Conn) FindMaster(ctx context.Context) (string, *api.StatusReply, error) {
	ctx, cancel := c.Bind(ctx)
	defer cancel()
	for pause := minMasterPause; ; pause = min(2*pause, maxMasterPause) {
		absent, all := 0, c.masters.all()
		for _, address := range all {
			reply, connected, err := c.askStatus(ctx, address)
			if err == nil {
				return address, reply, nil
			}
			if interruption := c.Interrupted(ctx); interruption != nil {
				return "", nil, c.masters.unreachable(interruption)
			}
			c.masters.failed(address, err)
			if noMaster(connected, err) {
				absent++
			}
		}
		if absent == len(all) {
			return "", nil, c.masters.unreachable(nil)
		}
		wait.Sleep(ctx, pause)
	}
}

func (c *Conn) askStatus(ctx context.Context, address string) (reply *api.StatusReply, connected bool, err error) {
	conn, err := c.Connect(address)
	if err != nil {
		return nil, false, err
	}
	defer conn.Close()
	ctx, cancel := context.WithTimeout(ctx, masterSilenceLimit)
	defer cancel()
	var master peer.Peer
	reply, err = api.NewMasterClient(conn).Status(ctx, &api.StatusRequest{}, grpc.Peer(&master))
	return reply, master.Addr != nil, err
}
