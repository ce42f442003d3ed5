package server

import (
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/daemon/access"
	"github.com/catenastore/catena/internal/daemon/gateway"
)

func TestEveryMethodHasARole(t *testing.T) {
	front := gateway.New(gateway.Config{})
	defer front.Close()
	rpc := (&server{peers: new(peerService)}).newRPCServer(front)
	defer rpc.Stop()
	if methods := policy.Lacks(rpc); len(methods) > 0 {
		t.Errorf("nobody may call %v over TLS: add them to the policy", methods)
	}
	if methods := (access.Policy{}).Lacks(rpc); !slices.Contains(methods, api.Store_Exchange_FullMethodName) {
		t.Errorf("an empty policy lacks only %v", methods)
	}
}

func TestAReaderMayOnlyQueryAndCheck(t *testing.T) {
	harmless := []api.Op{
		api.Op_OP_GET, api.Op_OP_STAT, api.Op_OP_LIST, api.Op_OP_DIGEST, api.Op_OP_GET_PART, api.Op_OP_STAT_PART, api.Op_OP_STAT_UPLOAD, api.Op_OP_CHECK,
	}
	for op := range api.Op(len(api.Op_name) + 1) {
		allowed := slices.Contains(harmless, op)
		if err := restrictToReader(&api.RequestBatch{Requests: []*api.Request{{Op: api.Op_OP_GET}, {Op: op}}}); (err == nil) != allowed {
			t.Errorf("%v: %v", op, err)
		}
	}
	batch := &api.RequestBatch{Requests: []*api.Request{{Tag: 7, Op: api.Op_OP_CHECK, Volume: 3, Number: 1, Done: 9, Name: make([]byte, 16)}}}
	if err := restrictToReader(batch); err != nil || !proto.Equal(batch.Requests[0], &api.Request{Tag: 7, Op: api.Op_OP_CHECK, Volume: 3}) {
		t.Errorf("a reader's check became %v (%v), want one that stays out of the ledger", batch, err)
	}
}
