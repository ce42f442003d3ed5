package upgrade

import (
	"flag"
	"path/filepath"
	"strings"
	"testing"

	"github.com/catenastore/catena/api"
)

var (
	enabledFlag = flag.Bool("upgrade", false, "run the test, which takes minutes")
	releaseFlag = flag.String("release1", "", "a `binary` of release 1 (default: build it from the git history)")
	treeFlag    = flag.String("tree", "", "the `folder` to import (default: Go's own sources)")
)

const treePrefix = "--prefix=tree/"

func TestUpgradeUnderLoad(t *testing.T) {
	if !*enabledFlag {
		t.Skip(`run it with "make test-upgrade"`)
	}
	tree := *treeFlag
	if tree == "" {
		tree = filepath.Join(strings.TrimSpace(string(output(t, "", "go", "env", "GOROOT"))), "src")
	}
	c := startCluster(t)
	first, second, third := c.Servers[0], c.Servers[1], c.Servers[2]
	c.command(c.older, "import", tree, treePrefix)
	large := newLargeObjects(c)
	large.put(c.older, "before", api.Layout_LAYOUT_LOCAL)
	load := startLoad(c)
	load.await("ooo")

	// A chain is written head first, with o for a member of release 1 and n for a new one.
	c.upgrade(first, load)
	load.await("noo", "ono", "oon")
	large.put(c.newer, "mixed", api.Layout_LAYOUT_LOCAL)
	large.copy("before", "mixed copy", api.Layout_LAYOUT_LOCAL)
	large.check()
	c.refill(first, load) // both others are old, so every copy goes from old to new

	c.upgrade(second, load)
	load.await("onn", "non", "nno")
	c.refill(third, load) // both others are new, so every copy goes from new to old

	c.upgrade(third, load)
	load.await("nnn")
	large.put(c.newer, "old master", api.Layout_LAYOUT_LOCAL)
	c.upgradeMaster()
	load.await()
	large.allowStriping()
	large.put(c.older, "after", api.Layout_LAYOUT_LOCAL)
	large.put(c.newer, "striped", api.Layout_LAYOUT_STRIPED)
	large.putInPieces("multipart")
	large.copy("before", "striped copy", api.Layout_LAYOUT_STRIPED)
	large.check()
	c.wantOlderServerRefused()

	// That leaves the exports to the two servers whose folders release 1 wrote.
	c.step("kill " + first.Name)
	first.Kill()
	c.awaitAbsence(first)
	load.await()
	for _, r := range []release{c.older, c.newer} {
		exported := t.TempDir()
		c.command(r, "export", exported, treePrefix)
		compareTrees(t, tree, exported)
	}
	c.rejoin(first, load)
	load.finish()
	c.command(c.older, "verify")
	c.command(c.newer, "verify")
	large.backUpWithOlder()
}
