package faults

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/authority"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/transport/security"
)

func TestEveryMastersAddressChanges(t *testing.T) {
	t.Parallel()
	c := layOut(t, local.Config{Masters: 3, Servers: 3})
	c.start()
	c.fill(numbered("before ", 40), 100)
	c.Kill()

	var pairs []string
	for i, address := range freeAddresses(t, len(c.Masters)) {
		pairs = append(pairs, c.Masters[i].Listen+"="+address)
		c.Masters[i].Listen = address
	}
	first := c.Masters[0]
	must(t, first.Start())
	await.True(t, "the refusal", func() bool { return !first.Running() })
	wantWords(t, c.log(first), "catena masters move")

	for _, master := range append(c.Masters, first) { // a repeat is harmless
		output, err := exec.CommandContext(stepContext(t), c.binary, append([]string{"masters", "move", "--dir=" + master.Dir}, pairs...)...).CombinedOutput()
		wantWords(t, fmt.Sprint(string(output), err), "start this master with --advertise "+master.Listen)
	}
	c.start()
	c.fill(numbered("after ", 40), 100)
	c.wantHealed()

	t.Log("a master with an empty folder learns the new addresses from the log, and counts in a quorum")
	first.Kill()
	must(t, first.Wipe())
	must(t, first.Start())
	await.True(t, "every master", func() bool {
		masters, err := c.admin.Masters(stepContext(t))
		return err == nil && len(masters) == 3 && !slices.ContainsFunc(masters, func(m admin.MasterStatus) bool { return m.State != "up" })
	})
	c.Masters[1].Kill()
	c.Servers[0].Kill()
	c.fill(numbered("later ", 40), 100)
	c.wantObjects()
}

func TestACertificateIsRenewedAfterAWarning(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	must(t, authority.Init(dir, []string{"localhost"}, 29*24*time.Hour))
	c := layOut(t, local.Config{Masters: 1, Servers: 3, Certificate: filepath.Join(dir, "node.pem")})
	web := freeAddresses(t, 2)
	c.Masters[0].Flags, c.Servers[1].Flags = []string{"--http=" + web[0]}, []string{"--http=" + web[1]}
	c.start()
	c.awaitProblem("and those of 3 more processes within 30 days: run `catena certs renew node`")
	c.fill(numbered("before ", 20), 100)

	expiry, err := authority.Renew(dir, "node", authority.DefaultLifetime)
	must(t, err)
	await.True(t, "the warning to end", func() bool { return !strings.Contains(strings.Join(c.status().Problems, "\n"), "certificate") })
	for _, address := range web {
		wantWords(t, scrapeAsTheManualSays(t, dir, address), fmt.Sprintf("\ncatena_certificate_expiry_timestamp_seconds %g\n", float64(expiry.Unix())))
	}
	id, err := security.Load(dir, "read", nil)
	must(t, err)
	for _, server := range c.Servers {
		config := id.ClientConfig()
		config.NextProtos = []string{"h2"}
		conn, err := tls.Dial("tcp", server.Address(), config)
		must(t, err)
		if got := conn.ConnectionState().PeerCertificates[0].NotAfter; got.Unix() != expiry.Unix() {
			t.Errorf("%s shows a certificate that ends at %v, want %v", server.Name, got, expiry)
		}
		must(t, conn.Close())
	}
	c.Servers[0].Kill()
	c.register(c.Servers[0])
	c.fill(numbered("after ", 20), 100)
	c.wantHealed()
}

// scrapeAsTheManualSays uses the settings of the example for Prometheus.
func scrapeAsTheManualSays(t *testing.T, certs, address string) string {
	t.Helper()
	manual, err := os.ReadFile("../../../docs/monitoring.md")
	must(t, err)
	setting := func(name string) string {
		match := regexp.MustCompile(`\n +` + name + `: (\S+)`).FindSubmatch(manual)
		if match == nil {
			t.Fatalf("the example has no %s", name)
		}
		return strings.Replace(string(match[1]), "certs/", certs+"/", 1)
	}
	pair, err := tls.LoadX509KeyPair(setting("cert_file"), setting("key_file"))
	must(t, err)
	authority, err := os.ReadFile(setting("ca_file"))
	must(t, err)
	config := &tls.Config{Certificates: []tls.Certificate{pair}, RootCAs: x509.NewCertPool(), ServerName: setting("server_name")}
	config.RootCAs.AppendCertsFromPEM(authority)
	scraper := http.Client{Transport: &http.Transport{TLSClientConfig: config, DisableKeepAlives: true}}
	response, err := scraper.Get(setting("scheme") + "://" + address + "/metrics")
	must(t, err)
	body, err := io.ReadAll(response.Body)
	must(t, errors.Join(err, response.Body.Close()))
	return string(body)
}

func TestARestoreOutlastsAFailure(t *testing.T) {
	t.Parallel()
	from, file := start(t), filepath.Join(t.TempDir(), "backup")
	from.fill(numbered("small ", 2000), 1000)
	from.fill(numbered("large ", 10), 1<<20)
	output, err := from.catena("backup", file)
	wantWords(t, fmt.Sprint(output, err), "<nil>")

	// The restore begins while a member of every chain is frozen, and goes on once that is removed.
	to := start(t)
	must(t, to.Servers[0].Pause())
	output, err = to.catena("restore", file)
	wantWords(t, fmt.Sprint(output, err), "<nil>")
	must(t, to.Servers[0].Resume())
	to.Servers[1].Kill()
	to.register(to.Servers[1])
	from.Cluster, from.client, from.admin = to.Cluster, to.client, to.admin
	from.wantHealed()
}
