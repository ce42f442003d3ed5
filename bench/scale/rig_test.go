package scale

import (
	"context"
	"fmt"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/catenastore/catena/bench/internal/drive"
	"github.com/catenastore/catena/bench/internal/probe"
	"github.com/catenastore/catena/bench/load"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

// rig is a master and some servers with default settings.
type rig struct {
	*local.Cluster
	b      *testing.B
	binary string
	client *client.Client
	admin  *admin.Client

	idleMemory float64 // of a server before any request, in MiB
}

func must(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

// binary builds catena for the first benchmark that needs it.
var binary func() (string, error)

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "catena-scale-")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir) //nolint:errcheck // the results are out by then
	binary = sync.OnceValues(func() (string, error) {
		if *catenaFlag != "" {
			return *catenaFlag, nil
		}
		return localtest.Build(dir)
	})
	m.Run()
}

func start(b *testing.B, servers int, flags ...string) *rig {
	b.Helper()
	catena, err := binary()
	must(b, err)
	return startBinary(b, catena, servers, flags...)
}

func startBinary(b *testing.B, catena string, servers int, flags ...string) *rig {
	b.Helper()
	httpPorts, err := local.ReservePorts(1 + servers)
	must(b, err)
	b.Cleanup(httpPorts.Release)
	cluster, err := local.New(local.Config{
		Binary: catena, Dir: b.TempDir(), Masters: 1, Servers: servers, HTTPPort: httpPorts.First,
		MasterFlags: append(flags, fmt.Sprint("--expect-servers=", servers)),
		ServerFlags: []string{fmt.Sprintf("--memory=%dMiB", *memoryFlag)},
	})
	must(b, err)
	b.Cleanup(func() { must(b, cluster.Stop()) })
	must(b, cluster.Start())
	localtest.WaitHealthy(b, cluster)
	c, err := client.Dial(b.Context(), cluster.MasterAddresses())
	must(b, err)
	b.Cleanup(func() { must(b, c.Close()) })
	operator, err := cluster.Admin(b.Context())
	must(b, err)
	b.Cleanup(operator.Close)
	return &rig{cluster, b, catena, c, operator, memory(cluster.Servers[0].PID())}
}

func standard(updates float64) load.Config {
	return load.Config{Keys: 50_000, ValueSize: 256, Callers: 256, Updates: updates, Duration: 4 * time.Second, Warmup: time.Second, Timeout: time.Minute}
}

func (r *rig) fill(c load.Config) { must(r.b, load.Fill(r.b.Context(), load.Catena(r.client), c, nil)) }

func (r *rig) run(c load.Config) load.Result {
	result, err := load.Run(r.b.Context(), load.Catena(r.client), c)
	must(r.b, err)
	if result.Errors > 0 {
		r.b.Fatalf("%d operations failed, for example: %s", result.Errors, result.FirstError)
	}
	return result
}

// series is objects of one size, and the callers that keep a cluster busy with them.
type series struct {
	*drive.Objects
	callers int
}

func (r *rig) series(prefix string, valueSize int) series {
	s := series{drive.NewObjects(drive.Catena(r.client), prefix, valueSize), 256}
	if valueSize >= 64<<10 {
		s.callers = 32
	}
	return s
}

func (r *rig) times(callers, count int, operation drive.Operation) drive.Result {
	r.b.Helper()
	result, err := drive.Times(r.b.Context(), callers, count, operation)
	must(r.b, err)
	return result
}

// await returns how long it took for the status to pass the test.
func (r *rig) await(since time.Time, done func(admin.Status) bool) time.Duration {
	ctx, cancel := context.WithTimeout(r.b.Context(), 5*time.Minute)
	defer cancel()
	for ; ; time.Sleep(20 * time.Millisecond) {
		status, err := r.admin.Status(ctx)
		if must(r.b, err); done(status) {
			return time.Since(since)
		}
	}
}

// rest returns once the servers have done the background work that earlier writes caused.
func (r *rig) rest() {
	const (
		busyTime  = time.Second / 5 // of processor time in a second; three idle servers take under half of it
		busyBytes = 1 << 20         // to or from the disk in a second
		seconds   = 4               // an idle server begins to collect after three
		timeout   = 5 * time.Minute
	)
	for began, quiet := time.Now(), 0; quiet < seconds; {
		if time.Since(began) > timeout {
			r.b.Fatalf("the servers are still busy %v after the last write", timeout)
		}
		cpu, traffic := r.cpuTime(r.Servers...), r.serverTraffic()
		time.Sleep(time.Second)
		if quiet++; r.cpuTime(r.Servers...)-cpu >= busyTime || r.serverTraffic()-traffic >= busyBytes {
			quiet = 0
		}
	}
}

// evictions counts the times that the master has removed servers from their chains.
func (r *rig) evictions() float64 {
	lines, err := probe.Removals(r.Masters[0])
	must(r.b, err)
	for _, line := range lines {
		r.b.Log(line)
	}
	return float64(len(lines))
}

func (r *rig) gauge(p *local.Process, name string) float64 {
	value, err := probe.Metric(r.b.Context(), p, name)
	must(r.b, err)
	return value
}

// during calls repeat again and again until work returns.
func (r *rig) during(work, repeat func()) {
	ctx, stop := context.WithCancel(r.b.Context())
	var repeater sync.WaitGroup
	defer repeater.Wait()
	defer stop()
	repeater.Go(func() {
		for ctx.Err() == nil {
			repeat()
		}
	})
	work()
}

// shows passes a status in which p's server passes the test.
func shows(p *local.Process, test func(admin.ServerStatus) bool) func(admin.Status) bool {
	return func(status admin.Status) bool {
		return slices.ContainsFunc(status.Servers, func(s admin.ServerStatus) bool { return s.Address == p.Address() && test(s) })
	}
}

func hasState(p *local.Process, state string) func(admin.Status) bool {
	return shows(p, func(s admin.ServerStatus) bool { return s.State == state })
}

func inNoChain(s admin.ServerStatus) bool { return s.Replicas == 0 }
