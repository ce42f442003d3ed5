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

// rereadAfter is how long a reading of the files is used for new connections.
const rereadAfter = time.Second

// Identity is a certificate, and the authorities that its holder trusts. New
// connections follow changes to their files. It is safe for concurrent use.
type Identity struct {
	path, bundlePath string
	role             Role
	log              *slog.Logger

	mu        sync.Mutex
	good      Credentials
	readAt    time.Time
	lastError string // why the last reload failed; it is logged only once
}

// Credentials are one consistent reading of an identity's files.
type Credentials struct {
	Pair  tls.Certificate // the certificate and its key
	Roots *x509.CertPool  // the trusted authorities
	role  Role
}

// Load reads the identity of that name from a folder. Reloads are reported to log, which may be nil.
func Load(dir, name string, log *slog.Logger) (*Identity, error) {
	path, err := IdentityPath(dir, name)
	if err != nil {
		return nil, err
	}
	id := &Identity{path: path, bundlePath: filepath.Join(dir, BundleFile), log: cmp.Or(log, slog.New(slog.DiscardHandler)), readAt: time.Now()}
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
	return id.Current().Pair.Leaf.NotAfter
}

func (id *Identity) read() (c Credentials, err error) {
	bundle, err := readFile(id.bundlePath)
	if err != nil {
		return c, err
	}
	if c.Roots, err = parseBundle(bundle); err != nil {
		return c, fmt.Errorf("folder %q: %w", filepath.Dir(id.path), err)
	}
	if c.Pair, err = ReadPair(id.path); err != nil {
		return c, err
	}
	chain := make([]*x509.Certificate, len(c.Pair.Certificate))
	for i, der := range c.Pair.Certificate {
		if chain[i], err = x509.ParseCertificate(der); err != nil {
			return c, fmt.Errorf("%q: %w", id.path, err)
		}
	}
	if c.role, err = verify(chain, c.Roots, x509.ExtKeyUsageClientAuth); err != nil {
		return c, fmt.Errorf("%q: %w; renew it, or copy it and %s again", id.path, err, BundleFile)
	}
	return c, nil
}

func verify(chain []*x509.Certificate, roots *x509.CertPool, usage x509.ExtKeyUsage) (Role, error) {
	if len(chain) == 0 {
		return "", errors.New("no certificate was shown")
	}
	options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool(), KeyUsages: []x509.ExtKeyUsage{usage}}
	for _, intermediate := range chain[1:] {
		options.Intermediates.AddCert(intermediate)
	}
	if _, err := chain[0].Verify(options); err != nil {
		return "", err
	}
	return RoleOf(chain[0])
}

// Current returns the credentials for a new connection. It reads the files again if they
// may have changed, and keeps the last good credentials if the files are unusable.
func (id *Identity) Current() Credentials {
	id.mu.Lock()
	defer id.mu.Unlock()
	if time.Since(id.readAt) < rereadAfter {
		return id.good
	}
	id.readAt = time.Now()
	c, err := id.read()
	if err == nil && c.role != id.role {
		err = fmt.Errorf("%q has the role %s, and no longer %s", id.path, c.role, id.role)
	}
	if err != nil {
		if id.lastError != err.Error() {
			id.lastError = err.Error()
			id.log.Warn("keeping the last good certificates", "error", err)
		}
		return id.good
	}
	if !c.Pair.Leaf.Equal(id.good.Pair.Leaf) || !c.Roots.Equal(id.good.Roots) {
		id.log.Info("certificates reloaded", "expires", c.Pair.Leaf.NotAfter)
	}
	id.good, id.lastError = c, ""
	return c
}

// ClientConfig accepts servers with a trusted certificate of the Node role. A nil identity has none.
func (id *Identity) ClientConfig() *tls.Config {
	if id == nil {
		return nil
	}
	return &tls.Config{
		MinVersion: tls.VersionTLS13,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			return new(id.Current().Pair), nil
		},
		// The standard check wants a host name, and roots that never change. VerifyConnection takes its place.
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			role, err := verify(state.PeerCertificates, id.Current().Roots, x509.ExtKeyUsageServerAuth)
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
