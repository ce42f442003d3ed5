package master

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/internal/daemon/master/peers"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

// maxZoneBytes limits the zone that a server may put in the map.
const maxZoneBytes = 256

// Register puts a server's process in the map, and returns its ID and the map. If the map has another
// process of that server, the reply has no ID and names that process, which the server must ask to replace.
func (s *controlService) Register(_ context.Context, request *peerpb.RegisterRequest) (*peerpb.RegisterReply, error) {
	if err := checkRegistration(request); err != nil {
		return nil, status.Error(codes.FailedPrecondition, err.Error())
	}
	l, err := s.leading()
	if err != nil {
		return nil, err
	}
	if err := s.checkServersCluster(request.GetCluster()); err != nil {
		return nil, err
	}
	registration := recovery.Registration{
		Token: request.GetToken(), Boot: request.GetBoot(), Replaces: request.GetReplaces(),
		Mark: request.GetMark(), Address: request.GetAddress(), Zone: request.GetZone(),
		Protocol: placement.Protocol(request.GetNewestProtocol()),
	}
	var (
		d       placement.Delta
		refusal error
	)
	if l.change(func(p *recovery.Planner, now time.Duration) placement.Delta {
		d, refusal = p.Register(registration, now)
		return d
	}) != nil {
		return nil, s.group.NotLeading()
	}

	if stale, ok := errors.AsType[*recovery.StaleError](refusal); ok {
		return &peerpb.RegisterReply{Boot: stale.Boot, Masters: s.group.Masters()}, nil
	}
	switch {
	case errors.Is(refusal, recovery.ErrRefused):
		return nil, l.refuse(refusal)
	case refusal != nil:
		return nil, status.Error(codes.Aborted, refusal.Error())
	}
	snapshot, _ := s.clusterMap.Since(0)
	return &peerpb.RegisterReply{Server: uint32(d.Servers[0].ID), Boot: registration.Boot, Map: wire.FromDelta(snapshot), Masters: s.group.Masters()}, nil
}

func checkRegistration(request *peerpb.RegisterRequest) error {
	if err := peerpb.CheckProtocol(request.GetProtocol(), "the server", "the master"); err != nil {
		return err
	}
	zone := request.GetZone()
	switch {
	case len(zone) > maxZoneBytes || !utf8.ValidString(zone) || strings.ContainsFunc(zone, func(r rune) bool { return !unicode.IsPrint(r) }):
		return fmt.Errorf("a zone must be printable text of at most %d bytes", maxZoneBytes)
	case len(request.GetAddress()) > peers.MaxAddressBytes:
		return fmt.Errorf("an address must be at most %d bytes", peers.MaxAddressBytes)
	}
	if err := peers.CheckReachable(request.GetAddress()); err != nil {
		return fmt.Errorf("%w: give --advertise", err)
	}
	return nil
}
