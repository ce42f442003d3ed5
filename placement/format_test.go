package placement

import (
	"fmt"
	"slices"
	"testing"

	"github.com/cespare/xxhash/v2"
)

func TestConstantsKeepTheirValues(t *testing.T) {
	got := fmt.Sprintf("%d %d %s %s",
		[]ReportKind{Ready, Lost, Damaged, CaughtUp, CopyFailed}, []ServerState{Down, Up},
		[]StrategyName{Ring, RndSeq, RndPar, Copyset}, []ReadMode{ReadTail, ReadAny})
	if want := "[1 2 3 4 5] [0 1] [ring rndseq rndpar copyset] [tail any]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

// lifeOf hashes all that a strategy proposes while a cluster is placed, repaired,
// given uneven zones, grown and shrunk. Shares are fractions then, so rounding counts.
func lifeOf(s Settings) uint64 {
	hash, strategy, servers := xxhash.New(), NewStrategy(s), firstServers(23)
	homes := strategy.Place(servers[:17])
	fmt.Fprint(hash, homes)

	loads := idleLoads(len(servers))
	for i := range loads {
		loads[i] = Load{Available: i != 4, Receiving: i%5 == 0, Replicas: i * 7 % 11}
	}
	for _, c := range chainsOn(homes) {
		fmt.Fprint(hash, slices.Collect(strategy.Targets(c, loads)))
	}

	zones := Zones(slices.Repeat([]string{"a", "b", "a", "c", "a", "d", ""}, 3))
	for _, present := range [][]ServerID{servers[:17], servers, servers[6:]} {
		homes = EvenRoles(strategy.Homes(chainsOn(homes), present, zones), len(present))
		fmt.Fprint(hash, homes)
	}
	return hash.Sum64()
}

// A leader of another release, or on another platform, must not start moving data.
func TestStrategiesKeepTheirAnswers(t *testing.T) {
	for name, want := range map[StrategyName]uint64{
		Ring: 0xe677fc3988937cbc, RndSeq: 0x8567dc0fddf3d4e8, RndPar: 0x8567dc0fddf3d4e8, Copyset: 0x1f6f96e517855d08,
	} {
		if got := lifeOf(settingsFor(name, 500, 3)); got != want {
			t.Errorf("%s: got %#x, want %#x", name, got, want)
		}
	}
}
