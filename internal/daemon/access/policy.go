package access

import (
	"context"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/internal/transport/security"
)

// Policy gives the least role for each gRPC method, by its full name. Nobody may call a method that it lacks.
type Policy map[string]security.Role

// Lacks returns the methods of a server that have no role.
func (p Policy) Lacks(server *grpc.Server) (methods []string) {
	for service, info := range server.GetServiceInfo() {
		for _, method := range info.Methods {
			if name := "/" + service + "/" + method.Name; !security.Node.Allows(p[name]) {
				methods = append(methods, name)
			}
		}
	}
	return methods
}

// ServerOptions secure a server, and must come before any other interceptor. A nil identity has none.
func ServerOptions(id *security.Identity, p Policy) []grpc.ServerOption {
	if id == nil {
		return nil
	}
	return []grpc.ServerOption{
		grpc.Creds(newAcceptCredentials(ServerConfig(id, "h2"))),
		grpc.ChainUnaryInterceptor(p.unary),
		grpc.ChainStreamInterceptor(p.stream),
	}
}

// CallerRole returns the role of the caller of a gRPC handler, or an UNAUTHENTICATED status.
func CallerRole(ctx context.Context) (security.Role, error) {
	var info credentials.TLSInfo
	if caller, ok := peer.FromContext(ctx); ok {
		info, _ = caller.AuthInfo.(credentials.TLSInfo)
	}
	role, err := PeerRole(info.State)
	if err != nil {
		return "", status.Error(codes.Unauthenticated, err.Error())
	}
	return role, nil
}

func (p Policy) authorize(ctx context.Context, method string) error {
	role, err := CallerRole(ctx)
	switch needed, listed := p[method]; {
	case err != nil:
		return err
	case !listed:
		return status.Errorf(codes.PermissionDenied, "no role may call %.200q", method)
	case !role.Allows(needed):
		return status.Errorf(codes.PermissionDenied, "%s needs a certificate with the role %s, and this one has %s", method, needed, role)
	}
	return nil
}

func (p Policy) unary(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
	if err := p.authorize(ctx, info.FullMethod); err != nil {
		return nil, err
	}
	return handle(ctx, request)
}

func (p Policy) stream(service any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
	if err := p.authorize(stream.Context(), info.FullMethod); err != nil {
		return err
	}
	return handle(service, stream)
}
