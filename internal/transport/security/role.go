package security

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"
)

// Role says what the holder of a certificate may do.
type Role string

// The roles. Each may do all that those before it may.
const (
	Read  Role = "read"  // query objects, and see the map
	Write Role = "write" // update objects
	Admin Role = "admin" // change the cluster
	Node  Role = "node"  // be a master or a server: heartbeat, replicate and vote
)

const roleScheme = "catena"

var roles = []Role{Read, Write, Admin, Node}

// ParseRole returns the role of that name.
func ParseRole(name string) (Role, error) {
	if !slices.Contains(roles, Role(name)) {
		return "", fmt.Errorf("unknown role %.40q: choose read, write, admin or node", name)
	}
	return Role(name), nil
}

// Allows reports whether r may do what needs the given role. It is false if either is unknown.
func (r Role) Allows(needed Role) bool {
	rank := slices.Index(roles, needed)
	return rank >= 0 && slices.Index(roles, r) >= rank
}

// PeerRole returns the role of the client of a connection that ServerConfig
// accepted. Connections outlast certificates, so ask at each request.
func PeerRole(state tls.ConnectionState) (Role, error) {
	if len(state.VerifiedChains) == 0 {
		return "", errors.New("the caller showed no trusted certificate")
	}
	leaf := state.VerifiedChains[0][0]
	if time.Now().After(leaf.NotAfter) {
		return "", fmt.Errorf("the certificate of %.64q has expired: renew it, and connect again", leaf.Subject.CommonName)
	}
	return roleOf(leaf)
}

func roleOf(leaf *x509.Certificate) (Role, error) {
	var named []string
	for _, uri := range leaf.URIs {
		if uri.Scheme == roleScheme {
			named = append(named, uri.Opaque)
		}
	}
	if len(named) != 1 {
		return "", fmt.Errorf("the certificate of %.64q must name one role, not %d: issue it with `catena certs`", leaf.Subject.CommonName, len(named))
	}
	return ParseRole(named[0])
}
