package server

import (
	"context"
	"errors"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

// storeService is the gRPC service Store. It turns clients away until
// the server has registered, and then hands each call to the job that serves it.
type storeService struct {
	api.UnimplementedStoreServer
	core      *core
	exchanges *exchanges
	scrubber  *scrubber
	snapshots *snapshots
}

var errUnregistered = status.Error(codes.Unavailable, "this server has not yet reached a master")

// Exchange carries a client's queries and updates.
func (s *storeService) Exchange(stream api.Store_ExchangeServer) error {
	if !s.core.isRegistered() {
		return errUnregistered
	}
	return s.exchanges.serve(stream)
}

// Audit checks one replica for `catena verify`.
func (s *storeService) Audit(ctx context.Context, request *api.AuditRequest) (*api.AuditReply, error) {
	if !s.core.isRegistered() {
		return nil, errUnregistered
	}
	if int64(request.Volume) >= int64(s.core.volumes) {
		return nil, status.Errorf(codes.InvalidArgument, "there is no volume %d", request.Volume)
	}
	err := s.scrubber.auditNow(ctx, placement.VolumeID(request.Volume))
	if errors.Is(err, chain.ErrDamaged) {
		return &api.AuditReply{Damage: strings.ToValidUTF8(err.Error(), "?")}, nil // or a stock client could not decode it
	}
	reply := &api.AuditReply{}
	if err == nil && request.Parts {
		err = s.scrubber.findBroken(ctx, placement.VolumeID(request.Volume), reply)
	}
	return reply, err
}

// Snapshot streams one replica for `catena backup`.
func (s *storeService) Snapshot(request *api.SnapshotRequest, stream api.Store_SnapshotServer) error {
	if !s.core.isRegistered() {
		return errUnregistered
	}
	if err := checkCluster(request.Cluster, s.core.store.Identity().Cluster); err != nil {
		return err
	}
	return s.snapshots.serve(request, stream)
}

// checkCluster refuses a client that names another cluster.
func checkCluster(theirs, ours string) error {
	if theirs != "" && theirs != ours {
		return status.Errorf(codes.FailedPrecondition, "this server belongs to cluster %q", ours)
	}
	return nil
}
