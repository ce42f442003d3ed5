package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/client/dispatch"
	"github.com/catenastore/catena/internal/client/parts"
	"github.com/catenastore/catena/internal/stripe"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/archive"
	"github.com/catenastore/catena/internal/tools/local"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

// wantBroken runs verify, which must fail and name just these objects.
func (c *stripedCluster) wantBroken(ids ...string) []admin.BrokenObject {
	c.t.Helper()
	output, failure := command(c.t, "verify", "--json", "--timeout=1m", "--master="+c.Masters[0].Address()).Output()
	var found admin.Verification
	must(c.t, json.Unmarshal(output, &found))
	named := slices.EqualFunc(found.Broken, ids, func(o admin.BrokenObject, id string) bool { return o.ID() == id })
	if failure == nil || !named || found.BrokenCount != int64(len(ids)) {
		c.t.Fatalf("verify ended with %v, and should have named %q: %s", failure, ids, output)
	}
	return found.Broken
}

func (c *stripedCluster) loseLastPart(id string) parts.Part {
	c.t.Helper()
	all := c.partsOf(id)
	p := all[len(all)-1]
	name := &api.Parts{Layout: api.Layout_LAYOUT_STRIPED, Home: stripe.Home(id), Upload: p.Upload, Index: p.Index}
	_, err := c.conn.Do(stepContext(c.t), dispatch.Request{Op: api.Op_OP_DELETE_PART, Volume: p.Volume, Extras: &dispatch.Extras{Parts: name}})
	must(c.t, err)
	return p
}

func TestTheScrubNamesAnObjectThatLacksAPart(t *testing.T) {
	binary, err := build()
	must(t, err)
	c := awaitStriping(t, localtest.Start(t, local.Config{
		Binary: binary, Masters: 1, Servers: 1,
		MasterFlags: []string{"--expect-servers=1", "--volumes=2", "--replicas=1"}, ServerFlags: []string{"--scrub-every=1s"},
	}))
	must(t, putStriped(stepContext(t), c.client, "film", largeValue(1)))
	c.loseLastPart("film")
	await.True(t, "the scrub to name the object", func() bool {
		log, err := c.Servers[0].Log()
		return err == nil && strings.Contains(log, "cannot be read to its end") && strings.Contains(log, "film")
	})
}

func TestVerifyNamesAnObjectThatLacksAPartAndRestoreMendsIt(t *testing.T) {
	c, ctx, value := startStriped(t, 3, "--volumes=8"), stepContext(t), largeValue(1)
	must(t, putStriped(ctx, c.client, "whole", value))
	for id, write := range writers {
		must(t, write(ctx, c.client, id, value))
	}
	catena(t, c.Cluster, "verify")
	saved := c.backUp(ctx, func(string) {})

	lost := map[string]parts.Part{}
	for id := range writers {
		lost[id] = c.loseLastPart(id)
	}
	for _, object := range c.wantBroken("multipart", "striped") {
		if want := fmt.Sprint("volume ", lost[object.ID()].Volume); !strings.Contains(object.Cause, want) {
			t.Errorf("%+v does not name %s", object, want)
		}
	}

	c.wantRestore(saved, true, archive.Outcome{Replaced: 2, Present: 1})
	catena(t, c.Cluster, "verify")
	if !bytes.Equal(c.read("multipart"), value) {
		t.Error("the object was not restored as it was")
	}
}

func TestVerifyNamesAnObjectWithAPartInARecoveredVolume(t *testing.T) {
	c, ctx := startStriped(t, 2, "--volumes=4", "--replicas=1", "--repair-after=1s"), stepContext(t)
	const id = "film"
	must(t, putStriped(ctx, c.client, id, largeValue(1)))
	doomed := c.Servers[0]
	if c.client.Locate(id).Chain[0] == doomed.Address() {
		doomed = c.Servers[1]
	}
	doomed.Kill()
	operator := administer(t, c.Cluster)
	await.True(t, "the volumes of the dead server to need recovery", func() bool {
		planned, err := operator.Recover(ctx, nil, false)
		return err == nil && len(planned) == 2
	})
	if output := catena(t, c.Cluster, "recover", "--accept-loss"); strings.Count(output, "again empty") != 2 || !strings.Contains(output, "catena verify") || !strings.Contains(output, "catena uploads") {
		t.Fatalf("recover said: %s", output)
	}
	localtest.WaitHealthy(t, c.Cluster)
	c.wantBroken(id)

	must(t, c.client.Delete(ctx, id))
	catena(t, c.Cluster, "verify")
}
