package faults

import (
	"slices"
	"strings"
	"testing"

	"github.com/catenastore/catena/placement"
)

func TestIDIsNotUTF8AndValueIsEmptyOrAtTheLimit(t *testing.T) {
	t.Parallel()
	c := start(t, "--repair-after=0s")
	longest := strings.Repeat("\xff", placement.MaxIDBytes)
	for id, size := range map[string]int{
		"\x00":            1,
		"caf\xe9\x00\n/.": 100,
		"empty":           0,
		"\xff":            0,
		longest[1:]:       0,
		longest:           placement.MaxValueBytes,
	} {
		must(t, c.put(stepContext(t), id, noise(size)))
	}
	c.wantHealed()

	t.Log("a server gets them all by repair, restarts, and is left to serve alone")
	survivor := c.Servers[0]
	survivor.Kill()
	must(t, survivor.Wipe())
	c.register(survivor)
	c.wantHealed()
	must(t, survivor.Stop())
	c.register(survivor)
	c.awaitHealth()
	c.Servers[1].Kill()
	c.Servers[2].Kill()
	c.wantObjects()

	for prefix, want := range map[string][]string{
		"caf\xe9": {"caf\xe9\x00\n/."},
		"\xff":    {"\xff", longest[1:], longest},
		longest:   {longest},
	} {
		var got []string
		for info, err := range c.client.List(stepContext(t), prefix) {
			must(t, err)
			got = append(got, info.ID)
		}
		if !slices.Equal(got, want) {
			t.Errorf("list %.20q: got %.20q, want %.20q", prefix, got, want)
		}
	}
}
