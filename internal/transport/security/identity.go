package security

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"
	"sync"
	"time"
)

// rereadAfter is how old the files may be that a handshake goes by.
const rereadAfter = time.Second

// Identity is a certificate, and the authorities that its holder trusts. New
// connections follow changes to their files. It is safe for concurrent use.
type Identity struct {
	path, bundlePath string
	role             Role
	log              *slog.Logger

	mu      sync.Mutex
	good    material
	readAt  time.Time
	trouble string // the last that was logged
}

// material is one consistent reading of the files.
type material struct {
	pair  tls.Certificate
	roots *x509.CertPool
	role  Role
}

// Load reads the identity of that name from a folder. Reloads are reported to log, which may be nil.
func Load(dir, name string, log *slog.Logger) (*Identity, error) {
	path, err := identityPath(dir, name)
	if err != nil {
		return nil, err
	}
	id := &Identity{path: path, bundlePath: filepath.Join(dir, bundleFile), log: cmp.Or(log, slog.New(slog.DiscardHandler)), readAt: time.Now()}
	if id.good, err = id.read(); err != nil {
		return nil, err
	}
	id.role = id.good.role
	return id, nil
}

// LoadFile is Load for a path such as certs/node.pem.
func LoadFile(path string, log *slog.Logger) (*Identity, error) {
	name, ok := strings.CutSuffix(filepath.Base(path), ".pem")
	if !ok { // it is not repeated, since it may be a key that was given in place of a path
		return nil, errors.New("name a .pem file from catena certs, such as certs/node.pem or certs/write.pem")
	}
	return Load(filepath.Dir(path), name, log)
}

// Role returns the role that the identity was loaded with. No reload changes it.
func (id *Identity) Role() Role { return id.role }

// Expiry returns when the certificate in use runs out, or the zero time if id is nil.
func (id *Identity) Expiry() time.Time {
	if id == nil {
		return time.Time{}
	}
	return id.current().pair.Leaf.NotAfter
}

func (id *Identity) read() (m material, err error) {
	bundle, err := readFile(id.bundlePath)
	if err != nil {
		return m, err
	}
	if m.roots, err = parseBundle(bundle); err != nil {
		return m, fmt.Errorf("folder %q: %w", filepath.Dir(id.path), err)
	}
	if m.pair, err = readPair(id.path); err != nil {
		return m, err
	}
	chain := make([]*x509.Certificate, len(m.pair.Certificate))
	for i, der := range m.pair.Certificate {
		if chain[i], err = x509.ParseCertificate(der); err != nil {
			return m, fmt.Errorf("%q: %w", id.path, err)
		}
	}
	if m.role, err = verify(chain, m.roots, x509.ExtKeyUsageClientAuth); err != nil {
		return m, fmt.Errorf("%q: %w; renew it, or copy it and %s again", id.path, err, bundleFile)
	}
	return m, nil
}

func verify(chain []*x509.Certificate, roots *x509.CertPool, usage x509.ExtKeyUsage) (Role, error) {
	if len(chain) == 0 {
		return "", errors.New("no certificate was shown")
	}
	options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool(), KeyUsages: []x509.ExtKeyUsage{usage}}
	for _, c := range chain[1:] {
		options.Intermediates.AddCert(c)
	}
	if _, err := chain[0].Verify(options); err != nil {
		return "", err
	}
	return roleOf(chain[0])
}

// current returns the last good material.
func (id *Identity) current() material {
	id.mu.Lock()
	defer id.mu.Unlock()
	if time.Since(id.readAt) < rereadAfter {
		return id.good
	}
	id.readAt = time.Now()
	m, err := id.read()
	if err == nil && m.role != id.role {
		err = fmt.Errorf("%q has the role %s, and no longer %s", id.path, m.role, id.role)
	}
	if err != nil {
		if id.trouble != err.Error() {
			id.trouble = err.Error()
			id.log.Warn("keeping the last good certificates", "error", err)
		}
		return id.good
	}
	if !m.pair.Leaf.Equal(id.good.pair.Leaf) || !m.roots.Equal(id.good.roots) {
		id.log.Info("certificates reloaded", "expires", m.pair.Leaf.NotAfter)
	}
	id.good, id.trouble = m, ""
	return m
}

// ServerConfig accepts clients with a trusted certificate of any role, and
// offers them the given application protocols. The identity must be a Node's.
func (id *Identity) ServerConfig(protocols ...string) *tls.Config {
	return id.serverConfig(tls.RequireAndVerifyClientCert, protocols)
}

// WebConfig is ServerConfig for HTTP. It also accepts clients that show no
// certificate, so the handler must ask PeerRole about each request.
func (id *Identity) WebConfig() *tls.Config {
	return id.serverConfig(tls.VerifyClientCertIfGiven, []string{"http/1.1"})
}

func (id *Identity) serverConfig(auth tls.ClientAuthType, protocols []string) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13,
		NextProtos: protocols,
		GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
			m := id.current()
			return &tls.Config{
				MinVersion:             tls.VersionTLS13,
				NextProtos:             protocols,
				Certificates:           []tls.Certificate{m.pair},
				ClientAuth:             auth,
				ClientCAs:              m.roots,
				SessionTicketsDisabled: true, // each connection faces today's bundle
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

// ClientConfig accepts servers with a trusted certificate of the Node role. A nil identity has none.
func (id *Identity) ClientConfig() *tls.Config {
	if id == nil {
		return nil
	}
	return &tls.Config{
		MinVersion: tls.VersionTLS13,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			return new(id.current().pair), nil
		},
		// The standard check wants a host name, and roots that never change. VerifyConnection takes its place.
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			role, err := verify(state.PeerCertificates, id.current().roots, x509.ExtKeyUsageServerAuth)
			if err == nil && role != Node {
				err = fmt.Errorf("its certificate has the role %s", role)
			}
			if err != nil {
				err = fmt.Errorf("the other end is not a process of this cluster: %w", err)
				return &tls.CertificateVerificationError{UnverifiedCertificates: state.PeerCertificates, Err: err}
			}
			return nil
		},
	}
}
