package e2e

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/tools/local/localtest"
	"github.com/catenastore/catena/internal/tools/tree"
	"github.com/catenastore/catena/placement"
)

const files = 600

func TestFilesSurvive(t *testing.T) {
	source := makeFiles(t)
	for _, strategy := range []placement.StrategyName{placement.Ring, placement.RndSeq, placement.RndPar, placement.Copyset} {
		t.Run(string(strategy), func(t *testing.T) {
			cluster := start(t, 3, 5, "--placement="+string(strategy), "--volumes=16", "--repair-after=1s")

			t.Log("a server and the leading master are killed during an import, and a second server after it")
			importThroughKills(t, cluster, source)
			awaitOtherMembers(t, cluster, cluster.Servers[:2])
			cluster.Servers[1].Kill()
			wantExport(t, cluster, source)

			t.Log("the cluster repairs itself")
			localtest.WaitHealthy(t, cluster)
			wantEqualReplicas(t, cluster)

			t.Log("every process is killed, and all start again")
			cluster.Kill()
			must(t, cluster.Start())
			wantExport(t, cluster, source)
			localtest.WaitHealthy(t, cluster)
			wantEqualReplicas(t, cluster)

			t.Log("every master is killed under a connected client")
			useWithoutMasters(t, cluster)
		})
	}
}

func fileName(i int) string { return fmt.Sprintf("folder %d/%d", i%7, i) }

// makeFiles makes mostly small files, from empty to the largest value.
func makeFiles(t *testing.T) string {
	dir, source := t.TempDir(), rand.NewChaCha8([32]byte{})
	for i := range files {
		value := make([]byte, i*i%(16<<10))
		if i == files/2 {
			value = make([]byte, placement.MaxValueBytes)
		}
		_, _ = source.Read(value) // never fails
		name := filepath.Join(dir, fileName(i))
		must(t, os.MkdirAll(filepath.Dir(name), 0o777))
		must(t, os.WriteFile(name, value, 0o666))
	}
	return dir
}

// saboteur kills from inside the import, just before a put, so no timing can
// move a kill past the end. Other puts are in flight meanwhile.
type saboteur struct {
	client *client.Client
	puts   atomic.Int64
	kills  map[int64]func()
}

func (s *saboteur) Upload(ctx context.Context, id string, r io.Reader, size int64) error {
	if kill := s.kills[s.puts.Add(1)]; kill != nil {
		kill()
	}
	_, err := s.client.Upload(ctx, id, r, client.WithSize(size))
	return err
}

func importThroughKills(t *testing.T, cluster *local.Cluster, source string) {
	leader, err := cluster.Leader(stepContext(t))
	must(t, err)
	server := cluster.Servers[0]
	sink := &saboteur{client: dial(t, cluster), kills: map[int64]func(){files / 3: server.Kill, files/3 + 20: leader.Kill}}

	tally, err := tree.Import(stepContext(t), sink, source, tree.Options{})
	must(t, err)
	if tally.Files != files || server.Running() || leader.Running() {
		t.Fatalf("imported %+v; the server runs: %v; the leader runs: %v", tally, server.Running(), leader.Running())
	}
}

// awaitOtherMembers waits until every file has a replica beside the doomed
// servers. It has at once, unless a slow machine cost its chain a live member.
func awaitOtherMembers(t *testing.T, cluster *local.Cluster, doomed []*local.Process) {
	c := dial(t, cluster)
	survives := func(address string) bool { return !slices.Contains(doomed, cluster.Find(address)) }
	for i := range files {
		await.True(t, "a member that survives", func() bool { return slices.ContainsFunc(c.Locate(fileName(i)).Chain, survives) })
	}
}

func wantExport(t *testing.T, cluster *local.Cluster, source string) {
	t.Helper()
	_, err := cluster.Leader(stepContext(t)) // a command gives up at once if no master listens yet
	must(t, err)
	out := t.TempDir()
	catena(t, cluster, "export", out)
	if output, err := exec.Command("diff", "-r", source, out).CombinedOutput(); err != nil {
		t.Fatalf("the export differs: %v\n%s", err, output)
	}
}

func wantEqualReplicas(t *testing.T, cluster *local.Cluster) {
	t.Helper()
	if output := catena(t, cluster, "verify"); !strings.Contains(output, fmt.Sprintf(" %d objects", files)) {
		t.Fatalf("verify did not see %d objects: %s", files, output)
	}
}
