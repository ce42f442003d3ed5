package security

import (
	"crypto/x509"
	"fmt"
	"net/url"
	"slices"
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

// Roles returns every role, from the least to the greatest.
func Roles() []Role { return slices.Clone(roles) }

// URI returns the name by which a certificate carries the role.
func (r Role) URI() *url.URL { return &url.URL{Scheme: roleScheme, Opaque: string(r)} }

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

// RoleOf returns the role that a certificate names. It does not verify the certificate.
func RoleOf(leaf *x509.Certificate) (Role, error) {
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
