package admin

import (
	"context"
	"fmt"
	"time"
	"unicode/utf8"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/placement"
)

// These limits are a last resort. A server that vanishes is noticed by the map or by keepalive long before.
const (
	auditLimit      = time.Hour
	partsAuditLimit = 7 * 24 * time.Hour // the large objects of one volume may fill many disks
)

// BrokenObject is a large object that cannot be read to its end.
type BrokenObject struct {
	Text  string `json:"id,omitempty"`
	Bytes []byte `json:"id_base64,omitempty"` // in the place of Text if the ID is not UTF-8, which JSON cannot hold
	Cause string `json:"cause"`               // names the first bad part, and its volume
}

// ID returns the object's exact ID.
func (o BrokenObject) ID() string { return o.Text + string(o.Bytes) }

// brokenError is the problem of a volume whose replicas are sound, but whose objects lack parts.
type brokenError struct {
	first []BrokenObject
	count int64
}

func newBrokenError(reply *api.AuditReply) *brokenError {
	e := &brokenError{count: max(int64(reply.BrokenCount), int64(len(reply.Broken)))}
	for _, object := range reply.Broken {
		broken := BrokenObject{Bytes: object.Id, Cause: dispatch.Printable(object.Cause)}
		if utf8.Valid(object.Id) {
			broken.Text, broken.Bytes = string(object.Id), nil
		}
		e.first = append(e.first, broken)
	}
	return e
}

func (e *brokenError) Error() string {
	return fmt.Sprintf("%d of its large objects cannot be read to the end", e.count)
}

// audit has each member read its replica back, and returns the first damage that it finds, a brokenError, or errUnchecked.
func (v *verifier) audit(ctx context.Context, volume placement.VolumeID, chain []placement.ServerID) error {
	for i, member := range chain {
		view := v.admin.conn.View()
		server := view.Server(member)
		request, limit := &api.AuditRequest{Volume: uint32(volume)}, auditLimit
		// The members hold the same objects, so one search for their parts is enough.
		if i == len(chain)-1 && view.Protocol >= placement.StripedProtocol {
			request.Parts, limit = true, partsAuditLimit
		}
		var reply *api.AuditReply
		err := v.members.ask(ctx, volume, server, func(ctx context.Context, store api.StoreClient) (err error) {
			ctx, cancel := context.WithTimeout(ctx, limit)
			defer cancel()
			reply, err = store.Audit(ctx, request)
			return err
		})
		switch address := dispatch.Printable(server.Address); {
		case err != nil:
			return fmt.Errorf("%w: server %s: %s", errUnchecked, address, dispatch.Describe(err))
		case reply.Damage != "":
			return fmt.Errorf("the replica on %s is damaged: %s", address, dispatch.Printable(reply.Damage))
		case reply.BrokenCount > 0 || len(reply.Broken) > 0:
			return newBrokenError(reply)
		}
	}
	return nil
}
