package security_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/authority"
	"github.com/catenastore/catena/internal/transport/security"
)

// A certificate runs out under an open stream, and its renewal brings the same client back.
func (c *cluster) testExpiry(t *testing.T) {
	var store *client.Client
	ctx, lifetime := testContext(t), time.Second
	put := func() error { return second(store.Put(ctx, "id", []byte("value"))) }
	check(t, second(authority.Issue(c.certs, authority.Request{Name: "brief", Role: security.Write, Lifetime: time.Hour})))
	await.Success(t, func() (err error) {
		lifetime += time.Second // a busy machine may miss the first
		check(t, second(authority.Renew(c.certs, "brief", lifetime)))
		if store, err = c.dial(t, as(c.certs, "brief")); err != nil {
			return err
		}
		return put()
	})
	await.Success(t, func() error {
		if _, _, err := store.Get(ctx, "id"); !errors.Is(err, client.ErrDenied) {
			return fmt.Errorf("the certificate is still of use: %w", err)
		}
		return nil
	})
	wantDenied(t, put(), "expired")
	check(t, second(authority.Renew(c.certs, "brief", time.Hour)))
	await.Success(t, put)
}

// The steps are those that docs/security.md gives, and no process restarts.
func (c *cluster) testNewAuthority(t *testing.T) {
	read := func(dir, name string) string {
		content, err := os.ReadFile(filepath.Join(dir, name))
		check(t, err)
		return string(content)
	}
	install := func(name, content string) {
		check(t, os.WriteFile(filepath.Join(c.certs, "draft"), []byte(content), 0o600))
		check(t, os.Rename(filepath.Join(c.certs, "draft"), filepath.Join(c.certs, name)))
	}
	old, newcomer := filepath.Join(c.certs, "write.pem"), filepath.Join(c.foreign, "write.pem")
	before, err := c.dial(t, as(c.certs, "write"))
	check(t, err)

	install("ca.crt", read(c.certs, "ca.crt")+read(c.foreign, "ca.crt"))
	await.Success(t, func() error { return c.put(t, client.WithTLS(standard(t, c.certs, newcomer))) })
	install("node.pem", read(c.foreign, "node.pem"))
	await.Success(t, func() error { return c.put(t, as(c.foreign, "write")) }) // it trusts only the new CA
	check(t, second(before.Put(testContext(t), "id", []byte("value"))))
	await.Success(t, func() error {
		if got := c.request(t, standard(t, c.foreign, newcomer), "GET", "/v1/objects/id"); got != "200 value" {
			return errors.New(got)
		}
		return nil
	})

	install("ca.crt", read(c.foreign, "ca.crt"))
	await.Success(t, func() error {
		// No put: if a server reloads before the master, it would be retried until its deadline.
		if _, err := c.dial(t, client.WithTLS(standard(t, c.foreign, old))); !strings.Contains(fmt.Sprint(err), "does not trust the CA") {
			return fmt.Errorf("the old CA is still trusted: %w", err)
		}
		return nil
	})
}
