package recovery

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/placement"
)

func TestRecoverTakesTheLatestStaleReplicaAndOnlyWithConsent(t *testing.T) {
	c, head, middle, tail := oneChain(t)
	for _, id := range (ids{head, middle, tail}) {
		c.silence(true, id)
		c.run(2 * time.Second)
	}
	c.silence(false, head, middle)
	c.run(time.Second)

	plan, d, err := c.p.Recover(nil, false, c.now)
	if err != nil || d.To != 0 || !slices.Equal(plan, []Recovered{{Server: middle}}) {
		t.Fatalf("plan %+v, delta %+v, error %v", plan, d, err)
	}
	_, d, err = c.p.Recover([]placement.VolumeID{0, 0}, true, c.now)
	c.must(err)
	c.commit(d)
	c.want("members", c.chain().Members, middle)
	if got := c.chain(); !got.Settling || got.Settled != 0 || got.Origin != got.Epoch || got.Former != nil {
		t.Fatalf("chain = %+v", got)
	}
	c.silence(false, tail)
	c.untilHealthy()
}

func TestRecoverStartsEmptyWhenNoReplicaIsInReach(t *testing.T) {
	c := healthyCluster(t, 100, 3)
	c.silence(true, 1, 2, 3)
	c.run(time.Second)
	if got := c.p.Status(c.now); got.Volumes.Unavailable != 100 || !slices.Contains(got.Problems, "and 95 more unavailable") {
		t.Fatalf("status = %+v", got)
	}
	if _, _, err := c.p.Recover(nil, true, c.now); err == nil {
		t.Fatal("recovered with no server up")
	}
	spare := c.add()
	plan, _, err := c.p.Recover([]placement.VolumeID{7}, true, c.now)
	if err != nil || !slices.Equal(plan, []Recovered{{Volume: 7, Server: spare, Empty: true}}) {
		t.Fatalf("plan %+v, error %v", plan, err)
	}
}

func TestRecoverLeavesAloneAVolumeThatMayBeAlive(t *testing.T) {
	c, _, _, _ := oneChain(t)
	c.elect() // which has heard nobody yet
	c.add()
	if plan, d, err := c.p.Recover(nil, true, c.now); plan != nil || d.To != 0 || err != nil {
		t.Fatalf("plan %+v, delta %+v, error %v", plan, d, err)
	}
	for v, want := range []string{"volume 0 needs no recovery", "there is no volume 1"} {
		if _, _, err := c.p.Recover([]placement.VolumeID{placement.VolumeID(v)}, true, c.now); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error = %v, want %q", err, want)
		}
	}
	if c.p.Status(c.now).Healthy {
		t.Fatal("healthy on hearsay")
	}
}

func TestRecoverPrefersAStaleReplicaToAHalfCopiedOne(t *testing.T) {
	c, head, middle, tail := oneChain(t)
	for _, id := range (ids{head, middle}) {
		c.silence(true, id)
		c.run(2 * time.Second)
	}
	c.silence(false, middle)
	c.until("it joins", func() bool { return c.chain().Joiner == middle })
	c.silence(true, tail, middle)
	c.run(2 * time.Second)
	c.silence(false, head, middle)
	c.run(time.Second)
	if plan, _, err := c.p.Recover(nil, false, c.now); err != nil || !slices.Equal(plan, []Recovered{{Server: head}}) {
		t.Fatalf("plan %+v, error %v", plan, err)
	}
}
