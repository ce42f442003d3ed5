package master

import (
	"flag"
	"testing"

	"github.com/lni/goutils/leaktest"
)

// parallelTests is far above the number of cores, because these tests spend their time waiting for Raft's timeouts.
const parallelTests = "12"

// TestMain also fails if any test leaves a goroutine behind. Tests that run side by side cannot each check that.
func TestMain(m *testing.M) {
	if err := flag.Set("test.parallel", parallelTests); err != nil { // the command line is parsed later, and overrules this
		panic(err)
	}
	before := leaktest.GetInterestedGoroutines()
	if m.Run() == 0 {
		leaktest.AssertNoGoroutineLeak(before)
	}
}
