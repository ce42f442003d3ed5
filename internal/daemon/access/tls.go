package access

import (
	"crypto/tls"
	"errors"
	"fmt"
	"time"

	"github.com/catenastore/catena/internal/transport/security"
)

// ServerConfig accepts clients with a trusted certificate of any role, and
// offers them the given application protocols. The identity must be a Node's.
func ServerConfig(id *security.Identity, protocols ...string) *tls.Config {
	return serverConfig(id, tls.RequireAndVerifyClientCert, protocols)
}

// WebConfig is ServerConfig for HTTP. It also accepts clients that show no
// certificate, so the handler must ask PeerRole about each request.
func WebConfig(id *security.Identity) *tls.Config {
	return serverConfig(id, tls.VerifyClientCertIfGiven, []string{"http/1.1"})
}

func serverConfig(id *security.Identity, auth tls.ClientAuthType, protocols []string) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13,
		NextProtos: protocols,
		GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
			c := id.Current()
			return &tls.Config{
				MinVersion:             tls.VersionTLS13,
				NextProtos:             protocols,
				Certificates:           []tls.Certificate{c.Pair},
				ClientAuth:             auth,
				ClientCAs:              c.Roots,
				SessionTicketsDisabled: true, // so that each connection is checked against the current bundle
				VerifyConnection: func(state tls.ConnectionState) error {
					if auth == tls.VerifyClientCertIfGiven && len(state.PeerCertificates) == 0 {
						return nil
					}
					_, err := PeerRole(state)
					return err
				},
			}, nil
		},
	}
}

// PeerRole returns the role of the client of a connection that ServerConfig
// accepted. Connections outlast certificates, so ask at each request.
func PeerRole(state tls.ConnectionState) (security.Role, error) {
	if len(state.VerifiedChains) == 0 {
		return "", errors.New("the caller showed no trusted certificate")
	}
	leaf := state.VerifiedChains[0][0]
	if time.Now().After(leaf.NotAfter) {
		return "", fmt.Errorf("the certificate of %.64q has expired: renew it, and connect again", leaf.Subject.CommonName)
	}
	return security.RoleOf(leaf)
}
