package recovery

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/catenastore/catena/placement"
)

func TestRepeatedRegistrationChangesNothing(t *testing.T) {
	c, head, _, _ := oneChain(t)
	first := c.server(head).Registration
	c.server(head).Mark += 5
	c.heartbeat(head)
	d, err := c.p.Register(first, c.now)
	if err != nil || len(d.Chains) != 0 || len(d.Servers) != 1 || d.Servers[0].ID != head || d.Servers[0].Mark != first.Mark+5 {
		t.Fatalf("delta %+v, error %v", d, err)
	}
}

func TestDeadProcessCannotDisplaceItsSuccessor(t *testing.T) {
	c, head, _, _ := oneChain(t)
	dead := c.server(head).Registration
	c.must(c.restart(head, nil))
	_, err := c.p.Register(dead, c.now)
	if stale, ok := errors.AsType[*StaleError](err); !ok || stale.Boot != c.server(head).Boot {
		t.Fatalf("error = %v", err)
	}
	_, err = c.p.Heartbeat(placement.Heartbeat{Server: head, Boot: dead.Boot}, c.now)
	c.wantError(err, errSuperseded)
}

func TestMalformedClaimsAreRefused(t *testing.T) {
	c, head, _, _ := oneChain(t)
	moved := c.server(head).Registration
	moved.Address = "elsewhere:1"
	for _, r := range []Registration{{Boot: 1, Address: "a:1"}, {Token: 9, Address: "a:1"}, {Token: 9, Boot: 1}, moved} {
		_, err := c.p.Register(r, c.now)
		c.wantError(err, ErrRefused)
	}
	for _, id := range (ids{0, 4}) {
		_, err := c.p.Heartbeat(placement.Heartbeat{Server: id}, c.now)
		c.wantError(err, errUnknownServer)
	}
}

func TestOldCopyOfAFolderIsStruckFromTheServingSet(t *testing.T) {
	c, head, middle, tail := oneChain(t)
	c.server(tail).slow = true
	c.server(head).Mark, c.server(middle).Mark = 50, 50
	c.run(time.Second)
	c.silence(true, head)
	c.untilRemoved(head)

	c.must(c.restart(head, nil))
	c.want("former after a plain restart", c.chain().Former, head)
	for _, id := range (ids{head, middle}) {
		c.must(c.restart(id, func(r *Registration) { r.Mark = 49 }))
	}
	c.want("members", c.chain().Members, tail)
	c.want("former", c.chain().Former)
	c.server(tail).slow = false
	c.untilHealthy()

	c.must(c.restart(head, nil))
	if !c.chain().Has(head) {
		t.Fatal("the folder is still taken for an old copy")
	}
}

func TestFolderMovesOnlyOnceItsOldProcessIsSilent(t *testing.T) {
	c, head, _, _ := oneChain(t)
	move := func(r *Registration) { r.Address = "elsewhere:1" }
	c.wantError(c.restart(head, move), errStillRunning)
	c.elect()
	c.wantError(c.restart(head, move), errStillRunning)
	c.silence(true, head)
	c.run(2 * time.Second)
	c.must(c.restart(head, move))
	c.untilHealthy()
}

func TestEmptyFolderAtAKnownAddressIsANewServer(t *testing.T) {
	c, head, _, _ := oneChain(t)
	c.silence(true, head)
	c.must(c.register(Registration{Token: 77, Address: c.server(head).Address}))
	if c.m.Server(head).State != placement.Down || c.m.Server(4).Token != 77 || c.chain().Has(4) {
		t.Fatalf("map = %+v", c.m)
	}
	c.untilRemoved(head)
	c.untilHealthy()
}

func TestACopyOfARunningServerIsRefusedForGood(t *testing.T) {
	for _, address := range []string{"host1:1", "elsewhere:1"} {
		c := healthyCluster(t, 1, 3)
		r := c.server(1).Registration
		r.Boot, r.Replaces, r.Address = 99, r.Boot, address
		var err error
		c.until("a verdict", func() bool {
			_, err = c.p.Register(r, c.now)
			return !errors.Is(err, errStillRunning)
		})
		c.wantError(err, ErrRefused)
		c.wantHealthy()
	}
}

func TestCopiesThatStartTogetherAreAllRefused(t *testing.T) {
	c := healthyCluster(t, 1, 3)
	r := c.server(1).Registration
	r.Replaces = r.Boot
	waiting := []uint64{97, 98, 99}
	c.until("a verdict on each", func() bool {
		waiting = slices.DeleteFunc(waiting, func(boot uint64) bool {
			r.Boot = boot
			_, err := c.p.Register(r, c.now)
			return errors.Is(err, ErrRefused)
		})
		return len(waiting) == 0
	})
}
