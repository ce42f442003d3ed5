package wire

import (
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/placement"
)

// FromDelta returns the message that carries d.
func FromDelta(d placement.Delta) *api.MapDelta {
	message := &api.MapDelta{
		From:     uint64(d.From),
		To:       uint64(d.To),
		Cluster:  d.Cluster,
		Era:      uint64(d.Era),
		Protocol: uint32(d.Protocol),
		Servers:  each(d.Servers, fromServer),
		Chains:   each(d.Chains, fromChain),
	}
	if d.Settings != nil {
		message.Settings = FromSettings(*d.Settings)
	}
	return message
}

// ToDelta undoes FromDelta. Nil gives the zero Delta, which no Map accepts.
func ToDelta(message *api.MapDelta) placement.Delta {
	d := placement.Delta{
		From:     placement.Version(message.GetFrom()),
		To:       placement.Version(message.GetTo()),
		Cluster:  message.GetCluster(),
		Era:      placement.Era(message.GetEra()),
		Protocol: placement.Protocol(message.GetProtocol()),
		Servers:  each(message.GetServers(), toServer),
		Chains:   each(message.GetChains(), toChain),
	}
	if s := message.GetSettings(); s != nil {
		d.Settings = new(ToSettings(s))
	}
	return d
}

// FromSettings returns the message that carries s.
func FromSettings(s placement.Settings) *api.Settings {
	return &api.Settings{
		Volumes:          uint32(s.Volumes),
		Replicas:         uint32(s.Replicas),
		MinReplicas:      uint32(s.MinReplicas),
		ExpectServers:    uint32(s.ExpectServers),
		Strategy:         string(s.Strategy),
		Seed:             s.Seed,
		Reads:            string(s.Reads),
		RepairAfterNanos: int64(s.RepairAfter),
		RecoveryRate:     s.RecoveryRate,
		ScatterWidth:     uint32(s.ScatterWidth),
		Balance:          s.Balance,
		Maintenance:      s.Maintenance,
	}
}

// ToSettings undoes FromSettings. Nil gives the zero Settings, which are not valid.
func ToSettings(s *api.Settings) placement.Settings {
	return placement.Settings{
		Volumes:       int(s.GetVolumes()),
		Replicas:      int(s.GetReplicas()),
		MinReplicas:   int(s.GetMinReplicas()),
		ExpectServers: int(s.GetExpectServers()),
		Strategy:      placement.StrategyName(s.GetStrategy()),
		Seed:          s.GetSeed(),
		Reads:         placement.ReadMode(s.GetReads()),
		RepairAfter:   time.Duration(s.GetRepairAfterNanos()),
		RecoveryRate:  s.GetRecoveryRate(),
		ScatterWidth:  int(s.GetScatterWidth()),
		Balance:       s.GetBalance(),
		Maintenance:   s.GetMaintenance(),
	}
}

// FromServerState returns the enum value that carries s.
func FromServerState(s placement.ServerState) api.ServerState {
	if s == placement.Up {
		return api.ServerState_SERVER_STATE_UP
	}
	return api.ServerState_SERVER_STATE_DOWN
}

// toServerState counts on no server whose state it does not know.
func toServerState(s api.ServerState) placement.ServerState {
	if s == api.ServerState_SERVER_STATE_UP {
		return placement.Up
	}
	return placement.Down
}

func fromServer(s placement.Server) *api.Server {
	return &api.Server{
		Id:       uint32(s.ID),
		Token:    s.Token,
		Boot:     s.Boot,
		Mark:     s.Mark,
		Address:  s.Address,
		Zone:     s.Zone,
		State:    FromServerState(s.State),
		Draining: s.Draining,
		Removed:  s.Removed,
	}
}

func toServer(s *api.Server) placement.Server {
	return placement.Server{
		ID:       placement.ServerID(s.GetId()),
		Token:    s.GetToken(),
		Boot:     s.GetBoot(),
		Mark:     s.GetMark(),
		Address:  s.GetAddress(),
		Zone:     s.GetZone(),
		State:    toServerState(s.GetState()),
		Draining: s.GetDraining(),
		Removed:  s.GetRemoved(),
	}
}

func fromChain(c placement.Chain) *api.Chain {
	return &api.Chain{
		Volume:   uint32(c.Volume),
		Epoch:    uint64(c.Epoch),
		Members:  each(c.Members, fromID),
		Joiner:   uint32(c.Joiner),
		Settling: c.Settling,
		Settled:  uint64(c.Settled),
		Former:   each(c.Former, fromID),
		Away:     each(c.Away, fromID),
		Origin:   uint64(c.Origin),
	}
}

func toChain(c *api.Chain) placement.Chain {
	return placement.Chain{
		Volume:   placement.VolumeID(c.GetVolume()),
		Epoch:    placement.Epoch(c.GetEpoch()),
		Members:  each(c.GetMembers(), toID),
		Joiner:   placement.ServerID(c.GetJoiner()),
		Settling: c.GetSettling(),
		Settled:  placement.Epoch(c.GetSettled()),
		Former:   each(c.GetFormer(), toID),
		Away:     each(c.GetAway(), toID),
		Origin:   placement.Epoch(c.GetOrigin()),
	}
}

func fromID(id placement.ServerID) uint32 { return uint32(id) }
func toID(id uint32) placement.ServerID   { return placement.ServerID(id) }

// each converts a list. An empty one becomes nil, as it does in transit.
func each[From, To any](list []From, convert func(From) To) []To {
	if len(list) == 0 {
		return nil
	}
	converted := make([]To, len(list))
	for i, element := range list {
		converted[i] = convert(element)
	}
	return converted
}
