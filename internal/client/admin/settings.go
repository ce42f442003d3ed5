package admin

import (
	"context"
	"fmt"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/transport/wire"
)

// Settings are chosen when a cluster is made. [Client.Configure] changes some of them.
type Settings struct {
	Volumes       int           `json:"volumes"`
	Replicas      int           `json:"replicas"`
	MinReplicas   int           `json:"min_replicas"`
	ExpectServers int           `json:"expect_servers"`
	Placement     string        `json:"placement"`
	ScatterWidth  int           `json:"scatter_width"` // of copyset; zero is automatic
	Reads         string        `json:"reads"`
	RepairAfter   time.Duration `json:"repair_after_ns"`
	RecoveryRate  int64         `json:"recovery_bytes_per_s"` // zero is no limit
	Balance       bool          `json:"balance"`              // chains move to even out replicas, roles and zones
	Maintenance   bool          `json:"maintenance"`          // only returning servers and endangered volumes get copies
}

// SettingsChange holds new values for [Settings]. A nil field stays as it is.
type SettingsChange struct {
	Replicas     *int
	MinReplicas  *int
	RepairAfter  *time.Duration
	RecoveryRate *int64
	Balance      *bool
	Maintenance  *bool
}

// Configure changes the settings of a live cluster, all or none, and returns
// the result. Chains reach a new length afterwards: see [Client.Status].
func (c *Client) Configure(ctx context.Context, change SettingsChange) (Settings, error) {
	request := &api.ConfigureRequest{
		Replicas: widen(change.Replicas), MinReplicas: widen(change.MinReplicas),
		RepairAfterNanos: widen(change.RepairAfter), RecoveryRate: change.RecoveryRate,
		Balance: change.Balance, Maintenance: change.Maintenance,
	}
	var reply *api.ConfigureReply
	if err := c.order(ctx, func(ctx context.Context, master api.MasterClient) (err error) {
		reply, err = master.Configure(ctx, request)
		return err
	}); err != nil {
		return Settings{}, fmt.Errorf("configure: %w", err)
	}
	return toSettings(reply.Settings), nil
}

func widen[T ~int | ~int64](value *T) *int64 {
	if value == nil {
		return nil
	}
	return new(int64(*value))
}

func toSettings(message *api.Settings) Settings {
	s := wire.ToSettings(message)
	return Settings{
		Volumes:       s.Volumes,
		Replicas:      s.Replicas,
		MinReplicas:   s.MinReplicas,
		ExpectServers: s.ExpectServers,
		Placement:     string(s.Strategy),
		Reads:         string(s.Reads),
		RepairAfter:   s.RepairAfter,
		RecoveryRate:  s.RecoveryRate,
		ScatterWidth:  s.ScatterWidth,
		Balance:       s.Balance,
		Maintenance:   s.Maintenance,
	}
}
