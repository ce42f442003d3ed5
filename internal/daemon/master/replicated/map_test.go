package replicated

import (
	"reflect"
	"strings"
	"testing"

	"github.com/catenastore/catena/placement"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("error = %v, want %q", err, text)
	}
}

// history is a short life of a cluster, one Delta for each version.
func history() []placement.Delta {
	settings := placement.DefaultSettings()
	settings.Volumes = 3
	type ids = []placement.ServerID
	return []placement.Delta{
		{To: 1, Cluster: "c", Era: 1, Settings: &settings},
		{From: 1, To: 2, Servers: []placement.Server{{ID: 1, Token: 1, Address: "a:1"}}},
		{From: 2, To: 3, Servers: []placement.Server{{ID: 2, Token: 2, Address: "b:1"}}},
		{From: 3, To: 4, Chains: []placement.Chain{{Volume: 1, Epoch: 1, Members: ids{1}}, {Volume: 2, Epoch: 1, Members: ids{2}}}},
		{From: 4, To: 5, Era: 2, Protocol: placement.StripedProtocol, Servers: []placement.Server{{ID: 1, Token: 1, Address: "c:1"}}},
		{From: 5, To: 6, Chains: []placement.Chain{{Volume: 2, Epoch: 2, Members: ids{2}, Joiner: 1}}},
	}
}

func TestWatcherCatchesUpInOneDeltaFromAnyVersion(t *testing.T) {
	// The Map starts from a snapshot, so it has no stamps for the first versions.
	a := NewMap()
	watchers := []*placement.Map{{}}
	for i, d := range history() {
		m := watchers[i].Clone()
		must(t, m.Apply(d))
		watchers = append(watchers, m)
		switch {
		case d.To == 2:
			must(t, a.apply(m.Snapshot()))
		case d.To > 2:
			must(t, a.apply(d))
		}
	}
	for _, m := range watchers {
		if d, behind := a.Since(m.Version); behind {
			must(t, m.Apply(d))
		}
		if !reflect.DeepEqual(m, a.Clone()) {
			t.Fatalf("the watcher has %+v, want %+v", m, a.Clone())
		}
	}
	if d, _ := a.Since(5); len(d.Servers) != 0 || len(d.Chains) != 1 {
		t.Fatalf("one change became %+v", d)
	}
}
