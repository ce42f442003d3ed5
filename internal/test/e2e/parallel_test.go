package e2e

import (
	"regexp"
	"strconv"
	"testing"

	"github.com/catenastore/catena/internal/tools/local/localtest"
	"github.com/catenastore/catena/placement"
)

func TestRndParCopiesMoreAtOnceThanRndSeq(t *testing.T) {
	var sequential, parallel int
	t.Run("rndseq", func(t *testing.T) { sequential = mostCopiesAtOnce(t, placement.RndSeq) })
	t.Run("rndpar", func(t *testing.T) { parallel = mostCopiesAtOnce(t, placement.RndPar) })
	if sequential == 0 || parallel <= sequential {
		t.Errorf("rndseq ran up to %d copies at once, and rndpar %d", sequential, parallel)
	}
}

var copiesStarted = regexp.MustCompile(`copies started.* running=(\d+)`)

// mostCopiesAtOnce kills one of 12 servers, and reads the repair from the master's log.
func mostCopiesAtOnce(t *testing.T, strategy placement.StrategyName) int {
	cluster := start(t, 1, 12, "--placement="+string(strategy), "--volumes=96", "--repair-after=1s")
	catena(t, cluster, "set", "--balance=off") // or the moves after the repair would count
	before, err := cluster.Masters[0].Log()
	must(t, err)
	cluster.Servers[0].Kill()
	localtest.WaitHealthy(t, cluster)
	after, err := cluster.Masters[0].Log()
	must(t, err)

	most := 0
	for _, match := range copiesStarted.FindAllStringSubmatch(after[len(before):], -1) {
		running, err := strconv.Atoi(match[1])
		must(t, err)
		most = max(most, running)
	}
	t.Logf("up to %d copies at once", most)
	return most
}
