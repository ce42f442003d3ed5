package gateway

import (
	"maps"
	"net/http"
	"strings"

	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1alpha"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/daemon/access"
	"github.com/catenastore/catena/internal/transport/security"
)

// Policy adds the services of [Gateway.NewServer] to others. The cluster sees only
// the gateway's own certificate, so nothing else holds a caller to its role.
func Policy(others access.Policy) access.Policy {
	policy := access.Policy{
		api.Objects_Get_FullMethodName:       security.Read,
		api.Objects_Stat_FullMethodName:      security.Read,
		api.Objects_List_FullMethodName:      security.Read,
		api.Objects_Put_FullMethodName:       security.Write,
		api.Objects_Delete_FullMethodName:    security.Write,
		api.Objects_Append_FullMethodName:    security.Write,
		api.Objects_Increment_FullMethodName: security.Write,

		healthpb.Health_Check_FullMethodName: security.Read,
		healthpb.Health_List_FullMethodName:  security.Read,
		healthpb.Health_Watch_FullMethodName: security.Read,

		grpc_reflection_v1.ServerReflection_ServerReflectionInfo_FullMethodName:      security.Read,
		grpc_reflection_v1alpha.ServerReflection_ServerReflectionInfo_FullMethodName: security.Read,
	}
	maps.Copy(policy, others)
	return policy
}

// neededRole goes by the path as decoded, which is the widest reading that a route can have.
func neededRole(r *http.Request) security.Role {
	switch {
	case strings.HasPrefix(r.URL.Path, "/debug"):
		return security.Admin
	case isQuery(r):
		return security.Read
	case strings.HasPrefix(r.URL.Path, objectsPath):
		return security.Write
	}
	return security.Admin
}

// authorize holds a request to the role of its certificate. On an open cluster anyone may do anything.
func (x *exchange) authorize() error {
	if x.config.Identity == nil {
		return nil
	}
	if x.r.TLS == nil || len(x.r.TLS.PeerCertificates) == 0 {
		return failf(forbidden, "this request needs a client certificate from the cluster's CA, as with curl --cert")
	}
	role, err := access.PeerRole(*x.r.TLS)
	if err != nil {
		x.w.Header().Set("Connection", "close") // the next one may show a renewed certificate
		return failf(forbidden, "%v", err)
	}
	if needed := neededRole(x.r); !role.Allows(needed) {
		return failf(forbidden, "this request needs a certificate with the role %s, and this one has %s", needed, role)
	}
	return nil
}
