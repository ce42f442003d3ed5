package authority

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/catenastore/catena/internal/transport/security"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("error = %v, want %q", err, text)
	}
}

func newFolder(t *testing.T) string {
	dir := filepath.Join(t.TempDir(), "certs")
	must(t, Init(dir, []string{"localhost", "::1"}, DefaultLifetime))
	return dir
}

func load(t *testing.T, dir string, name security.Role) *security.Identity {
	t.Helper()
	id, err := security.Load(dir, string(name), nil)
	must(t, err)
	return id
}

func content(t *testing.T, dir, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(dir, name))
	must(t, err)
	return data
}

func TestInitKeepsKeysPrivateAndNeverOverwrites(t *testing.T) {
	dir := newFolder(t)
	entries, err := os.ReadDir(dir)
	must(t, err)
	if len(entries) != len(security.Roles())+2 {
		t.Errorf("the folder holds %v", entries)
	}
	for _, entry := range entries {
		info, err := entry.Info()
		must(t, err)
		secret := bytes.Contains(content(t, dir, entry.Name()), []byte("PRIVATE"))
		if secret != (entry.Name() != security.BundleFile) || secret != (info.Mode() == 0o600) {
			t.Errorf("%s has mode %v; holds a key: %v", entry.Name(), info.Mode(), secret)
		}
	}
	key, admin := content(t, dir, caKeyFile), content(t, dir, "admin.pem")
	wantError(t, Init(dir, nil, time.Hour), "already holds ca.key")
	_, err = Issue(dir, Request{Name: "admin", Role: security.Read, Lifetime: time.Hour})
	wantError(t, err, "already has a certificate named admin")
	if !bytes.Equal(key, content(t, dir, caKeyFile)) || !bytes.Equal(admin, content(t, dir, "admin.pem")) {
		t.Error("a file was overwritten")
	}

	must(t, os.Remove(filepath.Join(dir, caKeyFile)))
	load(t, dir, security.Node)
	wantError(t, Init(dir, nil, time.Hour), "already holds ca.crt")
	_, err = Renew(dir, "node", time.Hour)
	wantError(t, err, "made the CA")
}

func TestBadRequestsAreRefused(t *testing.T) {
	dir := newFolder(t)
	for want, r := range map[string]Request{
		"letters, digits": {Name: "../x", Role: security.Read, Lifetime: time.Hour},
		"unknown role":    {Name: "x", Role: "root", Lifetime: time.Hour},
		"above zero":      {Name: "x", Role: security.Read},
		"can name hosts":  {Name: "x", Role: security.Read, Lifetime: time.Hour, Hosts: []string{"a"}},
		"with no port":    {Name: "x", Role: security.Node, Lifetime: time.Hour, Hosts: []string{"a:1"}},
	} {
		_, err := Issue(dir, r)
		wantError(t, err, want)
	}
}

func TestRenewalRevivesACertificateUntilItsCAEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		end := time.Now().Add(authorityLifetime)
		dir := newFolder(t)
		time.Sleep(DefaultLifetime + time.Hour)
		_, err := security.Load(dir, "node", nil)
		wantError(t, err, "expired")

		_, err = Renew(dir, "node", 2*authorityLifetime)
		must(t, err)
		id := load(t, dir, security.Node)
		must(t, id.Current().Pair.Leaf.VerifyHostname("localhost"))
		must(t, id.Current().Pair.Leaf.VerifyHostname("::1"))
		if id.Role() != security.Node || !id.Expiry().Equal(end) {
			t.Errorf("role %s until %v, want node until %v", id.Role(), id.Expiry(), end)
		}
		time.Sleep(authorityLifetime)
		_, err = Renew(dir, "node", time.Hour)
		wantError(t, err, "make a new one")
	})
}
