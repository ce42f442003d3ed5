package recovery

import (
	"testing"
	"time"

	"github.com/catenastore/catena/placement"
)

func TestServersThatAreGoneDoNotHideOneThatIsInTrouble(t *testing.T) {
	c := healthyCluster(t, 4, listedProblems+4)
	for id := range placement.ServerID(listedProblems + 1) {
		c.silence(true, id+1)
	}
	c.server(listedProblems + 4).full = true
	c.run(time.Second)
	c.wantProblem("is short of disk space")
}

func TestStatusGivesEachServersRateOfRequests(t *testing.T) {
	c, head, _, _ := oneChain(t)
	for i := range 3 {
		h := placement.Heartbeat{Server: head, Boot: c.server(head).Boot, Sent: c.now + time.Duration(2*i)*time.Second, Requests: 500 * uint64(i)}
		_, err := c.p.Heartbeat(h, c.now)
		c.must(err)
	}
	if got := c.p.Status(c.now).Servers[head-1].OpsPerSecond; got != 250 {
		t.Fatalf("%v operations a second", got)
	}
}
