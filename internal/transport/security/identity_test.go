package security_test

import (
	"bytes"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/catenastore/catena/internal/daemon/access"
	"github.com/catenastore/catena/internal/tools/authority"
	"github.com/catenastore/catena/internal/transport/security"
)

const caKeyFile = "ca.key"

func newFolder(t *testing.T) string {
	dir := filepath.Join(t.TempDir(), "certs")
	check(t, authority.Init(dir, []string{"localhost", "::1"}, authority.DefaultLifetime))
	return dir
}

func load(t *testing.T, dir string, name security.Role) *security.Identity {
	t.Helper()
	id, err := security.Load(dir, string(name), nil)
	check(t, err)
	return id
}

func content(t *testing.T, dir, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(dir, name))
	check(t, err)
	return data
}

func put(t *testing.T, dir, name string, parts ...[]byte) {
	t.Helper()
	check(t, os.WriteFile(filepath.Join(dir, name), slices.Concat(parts...), 0o600))
}

// handshake connects two ends in memory, and returns the server's view and what either objected to.
func handshake(server, client *tls.Config) (tls.ConnectionState, error) {
	near, far := net.Pipe()
	for _, end := range []net.Conn{near, far} {
		_ = end.SetDeadline(time.Now().Add(time.Minute)) // a pipe has no buffer, so an alert can block
	}
	done := make(chan error)
	go func() {
		err := tls.Client(near, client).Handshake()
		_, _ = io.Copy(io.Discard, near)
		done <- err
	}()
	conn := tls.Server(far, server)
	err := conn.Handshake()
	_ = far.Close()
	return conn.ConnectionState(), errors.Join(err, <-done)
}

// forge returns a certificate from dir's CA that Issue would not make.
func forge(t *testing.T, dir string, role security.Role, edit func(*x509.Certificate)) tls.Certificate {
	ca, err := security.ReadPair(filepath.Join(dir, caKeyFile))
	check(t, err)
	pair := load(t, dir, role).Current().Pair
	template := pair.Leaf
	edit(template)
	der, err := x509.CreateCertificate(rand.Reader, template, ca.Leaf, pair.Leaf.PublicKey, ca.PrivateKey)
	check(t, err)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: pair.PrivateKey}
}

func TestHandshakeRefusals(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, foreign := newFolder(t), newFolder(t)
		node, admin, stranger := load(t, dir, security.Node), load(t, dir, security.Admin), load(t, foreign, security.Node).Current().Pair
		showing := func(pair tls.Certificate) *tls.Config {
			c := admin.ClientConfig()
			c.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &pair, nil }
			return c
		}
		expire := func(c *x509.Certificate) { c.NotAfter = time.Now().Add(-time.Minute) }
		old := admin.ClientConfig()
		old.MinVersion, old.MaxVersion = tls.VersionTLS12, tls.VersionTLS12
		for want, client := range map[string]*tls.Config{
			"didn't provide a certificate": showing(tls.Certificate{}),
			"unknown authority":            showing(stranger),
			"expired":                      showing(forge(t, dir, security.Admin, expire)),
			"one role, not 0":              showing(forge(t, dir, security.Admin, func(c *x509.Certificate) { c.URIs = nil })),
			"one role, not 2":              showing(forge(t, dir, security.Admin, func(c *x509.Certificate) { c.URIs = append(c.URIs, c.URIs...) })),
			"unknown role":                 showing(forge(t, dir, security.Admin, func(c *x509.Certificate) { c.URIs[0].Opaque = "root" })),
			"unsupported versions":         old,
		} {
			_, err := handshake(access.ServerConfig(node), client)
			wantText(t, err, want)
		}
		for want, pair := range map[string]tls.Certificate{
			"unknown authority":      stranger,
			"expired":                forge(t, dir, security.Node, expire),
			"incompatible key usage": admin.Current().Pair,
			"has the role admin":     forge(t, dir, security.Admin, func(c *x509.Certificate) { c.ExtKeyUsage = nil }),
		} {
			_, err := handshake(&tls.Config{Certificates: []tls.Certificate{pair}}, admin.ClientConfig())
			wantText(t, err, want)
		}

		state, err := handshake(access.ServerConfig(node), admin.ClientConfig())
		check(t, err)
		if role, err := access.PeerRole(state); role != security.Admin {
			t.Errorf("role %q, error %v", role, err)
		}
		_, err = access.PeerRole(tls.ConnectionState{PeerCertificates: state.PeerCertificates})
		wantText(t, err, "no trusted certificate")
		time.Sleep(authority.DefaultLifetime + time.Hour)
		_, err = access.PeerRole(state)
		wantText(t, err, "has expired")
	})
}

func TestCAIsReplacedWithNoRestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, next := newFolder(t), newFolder(t)
		server, client := access.ServerConfig(load(t, dir, security.Node)), load(t, dir, security.Write).ClientConfig()
		left := t.TempDir() // a client that keeps its old certificate
		put(t, left, "read.pem", content(t, dir, "read.pem"))
		put(t, left, security.BundleFile, content(t, dir, security.BundleFile), content(t, next, security.BundleFile))
		straggler := load(t, left, security.Read).ClientConfig()

		for _, step := range []struct{ file, from string }{{security.BundleFile, left}, {"node.pem", next}, {"write.pem", next}, {security.BundleFile, next}} {
			_, err := handshake(server, straggler)
			check(t, err)
			put(t, dir, step.file, content(t, step.from, step.file))
			time.Sleep(security.RereadAfter)
			_, err = handshake(server, client)
			check(t, err)
		}
		_, err := handshake(server, straggler)
		wantText(t, err, "unknown authority")
	})
}

func TestBadReloadKeepsTheLastGoodFiles(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, foreign := newFolder(t), newFolder(t)
		var logs bytes.Buffer
		node, err := security.Load(dir, "node", slog.New(slog.NewTextHandler(&logs, nil)))
		check(t, err)
		client := load(t, dir, security.Read).ClientConfig()
		bundle, pair, admin := content(t, dir, security.BundleFile), content(t, dir, "node.pem"), content(t, dir, "admin.pem")
		keyAt := func(pair []byte) int { return bytes.Index(pair, []byte("-----BEGIN PRIVATE")) }
		for _, bad := range []struct {
			want, file string
			parts      [][]byte
		}{
			{"empty or damaged", security.BundleFile, nil},
			{"empty or damaged", security.BundleFile, [][]byte{bundle, bundle[:100]}},
			{"not the certificate of a CA", security.BundleFile, [][]byte{bundle, pair}},
			{"unknown authority", security.BundleFile, [][]byte{content(t, foreign, security.BundleFile)}},
			{"larger than", security.BundleFile, [][]byte{make([]byte, security.MaxFileBytes+1)}},
			{"a certificate and its key", "node.pem", [][]byte{pair[:len(pair)-50]}},
			{"does not match", "node.pem", [][]byte{pair[:keyAt(pair)], admin[keyAt(admin):]}},
			{"no longer node", "node.pem", [][]byte{admin}},
		} {
			logs.Reset()
			put(t, dir, bad.file, bad.parts...)
			for range 2 {
				time.Sleep(security.RereadAfter)
				_, err := handshake(access.ServerConfig(node), client)
				check(t, err)
			}
			if strings.Count(logs.String(), bad.want) != 1 {
				t.Errorf("want %q once in %q", bad.want, logs.String())
			}
			put(t, dir, security.BundleFile, bundle)
			put(t, dir, "node.pem", pair)
			time.Sleep(security.RereadAfter)
			node.Current()
		}
	})
}
