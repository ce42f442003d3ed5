//go:build faults

package faults

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/local"
)

func TestDaemonsCanBeWatchedThroughAChangeOfLeader(t *testing.T) {
	c := layOut(t, local.Config{Masters: 3, Servers: 1, ServerFlags: []string{"--pprof", "--log-format=json"}}, "--replicas=1")
	ports, err := local.ReservePorts(len(c.Processes()))
	must(t, err)
	t.Cleanup(ports.Release)
	for i, p := range c.Processes() {
		p.HTTP = fmt.Sprint("127.0.0.1:", ports.First+i)
	}
	c.start()
	get := func(p *local.Process, path string) string {
		request, err := http.NewRequestWithContext(stepContext(t), http.MethodGet, "http://"+p.HTTP+path, nil)
		must(t, err)
		reply, err := http.DefaultClient.Do(request)
		must(t, err)
		body, err := io.ReadAll(reply.Body)
		must(t, err)
		must(t, reply.Body.Close())
		return reply.Status + "\n" + string(body)
	}
	awaitMetric := func(p *local.Process, line string) {
		await.True(t, p.Name+" to report "+line, func() bool { return strings.Contains(get(p, "/metrics"), "\n"+line+"\n") })
	}

	server := c.Servers[0]
	awaitMetric(server, "catena_server_leased 1")
	wantWords(t, get(server, "/debug/pprof/goroutine?debug=1"), "200 OK", "server.(*syncer).run")
	wantWords(t, get(server, "/debug/pprof/cmdline"), "404 Not Found")
	wantWords(t, get(c.Masters[0], "/debug/pprof/"), "404 Not Found")

	for range 2 {
		var leader *local.Process
		await.True(t, "the masters to agree on who leads", func() bool {
			leader = c.Find(c.status().Leader)
			for _, p := range c.Masters {
				if p.Running() && strings.Contains(get(p, "/metrics"), "\ncatena_master_leading 1\n") != (p == leader) {
					return false
				}
			}
			return true
		})
		leader.Kill()
	}
	for _, p := range c.Masters {
		if p.Running() {
			awaitMetric(p, "catena_master_has_leader 0")
		}
	}
	awaitMetric(server, "catena_server_leased 0")

	log := c.log(server)
	wantWords(t, log, `"msg":"serving","server":"s1"`)
	for line := range strings.Lines(log) {
		if !json.Valid([]byte(line)) {
			t.Errorf("this line of the log is not JSON: %s", line)
		}
	}
}
