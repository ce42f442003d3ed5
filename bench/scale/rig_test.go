package scale

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/catenastore/catena/bench/load"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/admin"
	"github.com/catenastore/catena/internal/local"
	"github.com/catenastore/catena/internal/local/localtest"
)

// rig is a master and some servers with default settings.
type rig struct {
	*local.Cluster
	b      *testing.B
	client *client.Client
	admin  *admin.Client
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
	binary = sync.OnceValues(func() (string, error) { return localtest.Build(dir) })
	m.Run()
}

func start(b *testing.B, servers int, flags ...string) *rig {
	b.Helper()
	return startWith(b, local.Config{Servers: servers, MasterFlags: flags})
}

func startWith(b *testing.B, config local.Config) *rig {
	b.Helper()
	var err error
	config.Binary, err = binary()
	must(b, err)
	config.Dir, config.Masters = b.TempDir(), 1
	config.MasterFlags = append(config.MasterFlags, fmt.Sprint("--expect-servers=", config.Servers))
	cluster, err := local.New(config)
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
	return &rig{cluster, b, c, operator}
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

// rest returns once the servers have done the checkpoints and compactions that earlier writes caused.
func (r *rig) rest() {
	const (
		busy     = time.Second / 5 // of processor time in a second; three idle servers take under half of it
		seconds  = 3               // an idle server begins its checkpoint within two
		patience = 2 * time.Minute
	)
	for began, quiet := time.Now(), 0; quiet < seconds; {
		if time.Since(began) > patience {
			r.b.Fatalf("the servers are still busy %v after the last write", patience)
		}
		before := r.cpuTime(r.Servers...)
		time.Sleep(time.Second)
		if quiet++; r.cpuTime(r.Servers...)-before >= busy {
			quiet = 0
		}
	}
}

// evictions counts the times that the master has removed servers from their chains.
func (r *rig) evictions() (count float64) {
	log, err := r.Masters[0].Log()
	must(r.b, err)
	for line := range strings.Lines(log) {
		if strings.Contains(line, "removed=") && !strings.Contains(line, "removed=[]") {
			r.b.Log(strings.TrimSpace(line))
			count++
		}
	}
	return count
}

func procFields(pid int, file, after string) []string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/%s", pid, file)) // a process that is down uses nothing
	_, rest, _ := strings.Cut(string(text), after)
	return strings.Fields(rest)
}

func (r *rig) cpuTime(processes ...*local.Process) (total time.Duration) {
	const userField, tick = 11, 10 * time.Millisecond
	for _, p := range processes {
		for _, field := range procFields(p.PID(), "stat", ") ")[userField:][:2] {
			ticks, err := strconv.Atoi(field)
			must(r.b, err)
			total += time.Duration(ticks) * tick
		}
	}
	return total
}

// memory returns a process's anonymous memory, in MiB.
func memory(pid int) float64 {
	fields := append(procFields(pid, "status", "RssAnon:"), "0")
	kibibytes, _ := strconv.ParseFloat(fields[0], 64)
	return kibibytes / 1024
}

// peakMemory returns the most anonymous memory, in MiB, that any server had during the work.
func (r *rig) peakMemory(work func()) (peak float64) {
	r.during(work, func() {
		for _, p := range r.Servers {
			peak = max(peak, memory(p.PID()))
		}
		time.Sleep(50 * time.Millisecond)
	})
	return peak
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
