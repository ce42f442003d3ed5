package faults

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/local"
)

func TestClientsServerSilentlyVanishes(t *testing.T) {
	t.Parallel()
	c, ids := start(t, "--volumes=1"), numbered("object ", 10)
	c.fill(ids, 100)
	c.wantObjects() // the client now has a connection to each end of the chain

	t.Log("the tail freezes under a reader")
	tail := c.awaitChain(ids[0], 3)[2]
	must(t, tail.Pause())
	c.wantObjects()

	t.Log("the head freezes under a writer, and wakes with its updates unread")
	head := c.awaitChain(ids[0], 2)[0]
	must(t, head.Pause())
	c.fill(ids, 100)
	c.fill(ids, 100)
	must(t, errors.Join(head.Resume(), tail.Resume()))
	c.wantHealed()
}

const onlyID = "object"

// dieOneByOne kills the three members, with an update before each death, and
// starts the first again. It returns that one's value.
func dieOneByOne(t *testing.T) (c *cluster, stale []byte) {
	c, stale = start(t, "--volumes=1"), noise(100)
	for i, value := range [][]byte{stale, noise(100), noise(100)} {
		await.True(t, "every running server to hold the update", func() bool {
			before := c.client.Locate(onlyID)
			must(t, c.put(stepContext(t), onlyID, value))
			return len(before.Chain) == 3-i && c.client.Locate(onlyID).Epoch == before.Epoch
		})
		c.Servers[i].Kill()
	}
	c.register(c.Servers[0])

	reason := fmt.Sprintf("all of its servers (%s) are down", c.Servers[2].Address())
	c.awaitProblem(reason + ": start one, or accept the loss with `catena recover`")
	await.True(t, "a reader to be told: "+reason, func() bool { return strings.Contains(c.wantNoAnswer(), reason) })
	return c, stale
}

func TestMembersDieOneByOneAndTheFirstReturnsFirst(t *testing.T) {
	t.Parallel()
	t.Run("then the last returns", func(t *testing.T) {
		t.Parallel()
		c, _ := dieOneByOne(t)
		c.register(c.Servers[2])
		c.wantObjects()
	})

	t.Run("then the operator accepts the loss", func(t *testing.T) {
		t.Parallel()
		c, stale := dieOneByOne(t)
		survivor := c.serverID(c.Servers[0])
		c.wantRecovery("volume 0 would start again from the stale replica on "+survivor+"\nNothing was changed", "recover")
		c.wantNoAnswer()

		c.wantRecovery("volume 0 starts again from the stale replica on "+survivor, "recover", "--accept-loss")
		c.model.note(onlyID, contentOf(stale), nil)
		c.wantObjects()

		t.Log("the lost updates stay lost when their servers return")
		must(t, c.Start())
		c.fill([]string{"sequel"}, 100)
		c.wantHealed()
	})
}

func (c *cluster) serverID(server *local.Process) string {
	c.t.Helper()
	for _, s := range c.status().Servers {
		if s.Address == server.Address() {
			return s.ID
		}
	}
	c.t.Fatalf("the status lacks %s", server.Name)
	return ""
}

// wantRecovery tries again while a slow machine has the masters take the only running server for dead.
func (c *cluster) wantRecovery(words string, args ...string) {
	c.t.Helper()
	var (
		output string
		err    error
	)
	await.True(c.t, "a server to be up", func() bool {
		output, err = c.catena(append(args, "--timeout=1m")...)
		return !strings.Contains(output, "no server is up")
	})
	wantWords(c.t, output, words)
	must(c.t, err)
}

func TestChainIsShorterThanMinReplicas(t *testing.T) {
	t.Parallel()
	c, ids := start(t, "--volumes=1", "--min-replicas=2"), numbered("object ", 10)
	c.awaitChain(ids[0], 3)[0].Kill()
	c.fill(ids, 100)

	second := c.awaitChain(ids[0], 2)[1]
	second.Kill()
	c.awaitProblem("too few to take updates")
	c.wantObjects()
	for _, err := range []error{c.put(stepContext(t), ids[0], noise(100)), c.remove(stepContext(t), ids[1])} {
		if !errors.Is(err, client.ErrTooFewReplicas) || errors.Is(err, client.ErrOutcomeUnknown) {
			t.Fatalf("got error %v, want a plain %v", err, client.ErrTooFewReplicas)
		}
	}
	c.wantObjects()

	c.register(second)
	await.True(t, "updates to resume", func() bool {
		err := c.put(stepContext(t), ids[0], noise(100))
		if !errors.Is(err, client.ErrTooFewReplicas) {
			must(t, err)
		}
		return err == nil
	})
	c.wantObjects()
}
