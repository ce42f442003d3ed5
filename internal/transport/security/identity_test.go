package security

import (
	"bytes"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"log/slog"
	"net"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// shake connects two ends in memory, and returns the server's view and what either objected to.
func shake(server, client *tls.Config) (tls.ConnectionState, error) {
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
func forge(t *testing.T, dir string, role Role, edit func(*x509.Certificate)) tls.Certificate {
	ca, err := readPair(filepath.Join(dir, caKeyFile))
	must(t, err)
	pair := load(t, dir, Read).good.pair
	template := Request{Name: "odd", Role: role, Lifetime: time.Hour}.template()
	edit(template)
	der, err := x509.CreateCertificate(rand.Reader, template, ca.Leaf, pair.Leaf.PublicKey, ca.PrivateKey)
	must(t, err)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: pair.PrivateKey}
}

func TestHandshakeRefusals(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, foreign := newFolder(t), newFolder(t)
		node, admin, stranger := load(t, dir, Node), load(t, dir, Admin), load(t, foreign, Node).good.pair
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
			"expired":                      showing(forge(t, dir, Admin, expire)),
			"one role, not 0":              showing(forge(t, dir, Admin, func(c *x509.Certificate) { c.URIs = nil })),
			"one role, not 2":              showing(forge(t, dir, Admin, func(c *x509.Certificate) { c.URIs = append(c.URIs, c.URIs...) })),
			"unknown role":                 showing(forge(t, dir, "root", func(*x509.Certificate) {})),
			"unsupported versions":         old,
		} {
			_, err := shake(node.ServerConfig(), client)
			wantError(t, err, want)
		}
		for want, pair := range map[string]tls.Certificate{
			"unknown authority":      stranger,
			"expired":                forge(t, dir, Node, expire),
			"incompatible key usage": admin.good.pair,
			"has the role admin":     forge(t, dir, Admin, func(c *x509.Certificate) { c.ExtKeyUsage = nil }),
		} {
			_, err := shake(&tls.Config{Certificates: []tls.Certificate{pair}}, admin.ClientConfig())
			wantError(t, err, want)
		}

		state, err := shake(node.ServerConfig(), admin.ClientConfig())
		must(t, err)
		if role, err := PeerRole(state); role != Admin {
			t.Errorf("role %q, error %v", role, err)
		}
		_, err = PeerRole(tls.ConnectionState{PeerCertificates: state.PeerCertificates})
		wantError(t, err, "no trusted certificate")
		time.Sleep(DefaultLifetime + time.Hour)
		_, err = PeerRole(state)
		wantError(t, err, "has expired")
	})
}

func TestCAIsReplacedWithNoRestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, next := newFolder(t), newFolder(t)
		server, client := load(t, dir, Node).ServerConfig(), load(t, dir, Write).ClientConfig()
		left := t.TempDir() // a client that keeps its old certificate
		put(t, left, "read.pem", content(t, dir, "read.pem"))
		put(t, left, bundleFile, content(t, dir, bundleFile), content(t, next, bundleFile))
		straggler := load(t, left, Read).ClientConfig()

		for _, step := range []struct{ file, from string }{{bundleFile, left}, {"node.pem", next}, {"write.pem", next}, {bundleFile, next}} {
			_, err := shake(server, straggler)
			must(t, err)
			put(t, dir, step.file, content(t, step.from, step.file))
			time.Sleep(rereadAfter)
			_, err = shake(server, client)
			must(t, err)
		}
		_, err := shake(server, straggler)
		wantError(t, err, "unknown authority")
	})
}

func TestBadReloadKeepsTheLastGoodFiles(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, foreign := newFolder(t), newFolder(t)
		var logs bytes.Buffer
		node, err := Load(dir, "node", slog.New(slog.NewTextHandler(&logs, nil)))
		must(t, err)
		client := load(t, dir, Read).ClientConfig()
		bundle, pair, admin := content(t, dir, bundleFile), content(t, dir, "node.pem"), content(t, dir, "admin.pem")
		keyAt := func(pair []byte) int { return bytes.Index(pair, []byte("-----BEGIN PRIVATE")) }
		for _, bad := range []struct {
			want, file string
			parts      [][]byte
		}{
			{"empty or damaged", bundleFile, nil},
			{"empty or damaged", bundleFile, [][]byte{bundle, bundle[:100]}},
			{"not the certificate of a CA", bundleFile, [][]byte{bundle, pair}},
			{"unknown authority", bundleFile, [][]byte{content(t, foreign, bundleFile)}},
			{"larger than", bundleFile, [][]byte{make([]byte, maxFileBytes+1)}},
			{"a certificate and its key", "node.pem", [][]byte{pair[:len(pair)-50]}},
			{"does not match", "node.pem", [][]byte{pair[:keyAt(pair)], admin[keyAt(admin):]}},
			{"no longer node", "node.pem", [][]byte{admin}},
		} {
			logs.Reset()
			put(t, dir, bad.file, bad.parts...)
			for range 2 {
				time.Sleep(rereadAfter)
				_, err := shake(node.ServerConfig(), client)
				must(t, err)
			}
			if strings.Count(logs.String(), bad.want) != 1 {
				t.Errorf("want %q once in %q", bad.want, logs.String())
			}
			put(t, dir, bundleFile, bundle)
			put(t, dir, "node.pem", pair)
			time.Sleep(rereadAfter)
			node.current()
		}
	})
}
