package e2e

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

func TestAClusterGrowsRestartsAndShrinksUnderLoad(t *testing.T) {
	cluster := startSome(t, 3, 4, "--volumes=8")
	c, first := dial(t, cluster), cluster.Servers[0]
	load := startCounting(t, c)
	for server, want := range map[string]string{first.Address(): "nowhere to go", "s9": "no server has"} {
		if _, err := administer(t, cluster).Drain(stepContext(t), server); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("draining %s: got %v, want %q", server, err, want)
		}
	}

	must(t, cluster.Start())
	localtest.WaitHealthy(t, cluster)
	must(t, first.Stop())
	if log, err := first.Log(); err != nil || !strings.Contains(log, "roles handed back") {
		t.Errorf("error %v, and the stopped server logged:\n%s", err, log)
	}
	must(t, first.Start())
	localtest.WaitHealthy(t, cluster)
	if status := statusOf(t, cluster); status.Healthy && unevenness(status) > 1 {
		t.Errorf("healthy, with servers %+v", status.Servers)
	}

	if output := catena(t, cluster, "drain", first.Address()); !strings.Contains(output, "is drained") {
		t.Errorf("drain printed %q", output)
	}
	must(t, first.Stop())
	catena(t, cluster, "remove", first.Address())
	status := statusOf(t, cluster)
	if len(status.Servers) != 3 || !slices.ContainsFunc(status.Events, func(e admin.Event) bool { return strings.HasSuffix(e.Message, " removed") }) {
		t.Errorf("status = %+v", status)
	}
	refused := command(t, "server", "--dir="+first.Dir, "--listen="+first.Listen, "--master="+cluster.MasterAddresses()[0])
	refused.Args = append(refused.Args, localtest.SmallServer()...)
	if output, err := refused.CombinedOutput(); err == nil || !strings.Contains(string(output), "start it with an empty data folder") {
		t.Errorf("the removed folder gave %v:\n%s", err, output)
	}

	catena(t, cluster, "set", "--replicas=2")
	localtest.WaitHealthy(t, cluster)
	load.stop()
	verify(t, cluster)
	if chain := dial(t, cluster).Locate("x").Chain; len(chain) != 2 || slices.Contains(chain, first.Address()) {
		t.Errorf("an object is on %v", chain)
	}
}

func statusOf(t testing.TB, cluster *local.Cluster) admin.Status {
	t.Helper()
	status, err := administer(t, cluster).Status(stepContext(t))
	must(t, err)
	return status
}

// unevenness is the furthest that a count is from its mean, in units of what is allowed: 10%, or one volume.
func unevenness(s admin.Status) (worst float64) {
	servers := slices.DeleteFunc(slices.Clone(s.Servers), func(s admin.ServerStatus) bool { return s.State != "up" })
	share := float64(s.Volumes.Total) / float64(len(servers))
	off := func(count int, mean float64) float64 { return math.Abs(float64(count)-mean) / max(1, mean/10) }
	for _, server := range servers {
		worst = max(worst, off(server.Replicas, share*float64(s.Settings.Replicas)), off(server.Heads, share), off(server.Tails, share))
	}
	return worst
}

func reportPauses(b *testing.B, latencies []time.Duration) {
	for name, part := range map[string]float64{"p50-ms": 0.5, "p99-ms": 0.99, "longest-ms": 1} {
		b.ReportMetric(latencies[int(part*float64(len(latencies)-1))].Seconds()*1000, name)
	}
}

// BenchmarkThreeServersToSevenAndBack fails if a request does, or a replica differs.
func BenchmarkThreeServersToSevenAndBack(b *testing.B) {
	for _, strategy := range []string{"ring", "rndseq", "rndpar", "copyset"} {
		b.Run(strategy, func(b *testing.B) {
			for b.Loop() {
				cluster := startSome(b, 3, 7, "--placement="+strategy)
				c := dial(b, cluster)
				load, began := startCounting(b, c), time.Now()
				must(b, cluster.Start())
				localtest.WaitHealthy(b, cluster)
				b.ReportMetric(time.Since(began).Seconds(), "grow-s")
				b.ReportMetric(100*unevenness(statusOf(b, cluster)), "%-of-tolerance-at-7")

				began = time.Now()
				for _, p := range cluster.Servers[:4] {
					_, err := administer(b, cluster).Drain(stepContext(b), p.Address())
					must(b, err)
				}
				for _, p := range cluster.Servers[:4] {
					catena(b, cluster, "drain", p.Address())
					must(b, p.Stop())
					catena(b, cluster, "remove", p.Address())
				}
				localtest.WaitHealthy(b, cluster)
				b.ReportMetric(time.Since(began).Seconds(), "shrink-s")
				b.ReportMetric(100*unevenness(statusOf(b, cluster)), "%-of-tolerance-at-3")
				reportPauses(b, load.stop())
				verify(b, cluster)
				must(b, cluster.Stop())
			}
		})
	}
}

// BenchmarkRollingRestart times every request while each server in turn is ended, started, and waited for.
func BenchmarkRollingRestart(b *testing.B) {
	for _, signal := range []string{"none", "SIGTERM", "SIGKILL"} {
		b.Run(signal, func(b *testing.B) {
			cluster := start(b, 1, 4)
			c := dial(b, cluster)
			load := startCounting(b, c)
			for b.Loop() {
				for _, p := range cluster.Servers {
					switch signal {
					case "none": // what the machine's own pauses come to
						time.Sleep(time.Second)
						continue
					case "SIGKILL":
						p.Kill()
						time.Sleep(time.Second) // as a reboot would, it outlasts the master's wait for a heartbeat
					default:
						must(b, p.Stop())
					}
					must(b, p.Start())
					localtest.WaitHealthy(b, cluster)
				}
			}
			reportPauses(b, load.stop())
			verify(b, cluster)
		})
	}
}

// BenchmarkHealthAfterARestart times a server's catching up, and its return to its share of the roles.
func BenchmarkHealthAfterARestart(b *testing.B) {
	for _, volumes := range []string{"256", "5000"} {
		b.Run(volumes+"-volumes", func(b *testing.B) {
			cluster := start(b, 1, 4, "--volumes="+volumes)
			for b.Loop() {
				must(b, cluster.Servers[0].Stop())
				must(b, cluster.Servers[0].Start())
				localtest.WaitHealthy(b, cluster)
			}
		})
	}
}
