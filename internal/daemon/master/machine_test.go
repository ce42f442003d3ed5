package master

import (
	"bytes"
	"io"
	"reflect"
	"testing"

	"github.com/hashicorp/raft"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/placement"
)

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
		{From: 4, To: 5, Era: 2, Servers: []placement.Server{{ID: 1, Token: 1, Address: "c:1"}}},
		{From: 5, To: 6, Chains: []placement.Chain{{Volume: 2, Epoch: 2, Members: ids{2}, Joiner: 1}}},
	}
}

func TestWatcherCatchesUpInOneDeltaFromAnyVersion(t *testing.T) {
	// The atlas starts from a snapshot, so it has no stamps for the first versions.
	a := newAtlas()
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
		if d, behind := a.since(m.Version); behind {
			must(t, m.Apply(d))
		}
		if !reflect.DeepEqual(m, a.clone()) {
			t.Fatalf("the watcher has %+v, want %+v", m, a.clone())
		}
	}
	if d, _ := a.since(5); len(d.Servers) != 0 || len(d.Chains) != 1 {
		t.Fatalf("one change became %+v", d)
	}
}

func TestCommandThatIsNotUnderstoodStopsTheMaster(t *testing.T) {
	first := history()[0]
	settings := *first.Settings
	settings.Strategy = "future"
	unknownState, err := (&api.MapDelta{To: 1, Servers: []*api.Server{{Id: 1, State: 99}}}).MarshalVT()
	must(t, err)
	for _, c := range []struct {
		want    string
		command []byte
	}{
		{"it has format 2, and this release reads format 1", []byte{commandFormat + 1}},
		{"more than this release knows", protowire.AppendVarint(protowire.AppendTag(commandOf(t, first), 99, protowire.VarintType), 1)},
		{"more than this release knows", append([]byte{commandFormat}, unknownState...)},
		{"unknown placement strategy", commandOf(t, placement.Delta{To: 1, Settings: &settings})},
		{"another version of the map", commandOf(t, history()[2])},
	} {
		for _, give := range []func(*machine){
			func(f *machine) { f.Apply(&raft.Log{Index: 7, Data: c.command}) },
			func(f *machine) { wantError(t, f.Restore(io.NopCloser(bytes.NewReader(c.command))), c.want) },
		} {
			var failure error
			f := &machine{atlas: newAtlas(), fail: func(err error) { failure = err }}
			give(f)
			wantError(t, failure, c.want)
			_, err := f.Snapshot()
			wantError(t, err, "unreadable")
		}
	}
}

func TestOvertakenCommandIsRefusedAndHarmless(t *testing.T) {
	f := &machine{atlas: newAtlas(), fail: func(err error) { t.Error(err) }}
	for _, d := range history() {
		entry := &raft.Log{Data: commandOf(t, d)}
		if first, again := f.Apply(entry), f.Apply(entry); first != nil || again == nil {
			t.Fatalf("version %d: %v, and then %v", d.To, first, again)
		}
	}
}

// FuzzCommand checks that whatever a command makes of the map survives a snapshot.
func FuzzCommand(f *testing.F) {
	for _, d := range history() {
		command, err := encodeCommand(d)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(command)
	}
	f.Fuzz(func(t *testing.T, command []byte) {
		original := &machine{atlas: newAtlas(), fail: func(error) {}}
		for _, d := range history()[:3] {
			must(t, original.atlas.apply(d))
		}
		before := original.atlas.clone()
		if original.Apply(&raft.Log{Data: command}) != nil && !reflect.DeepEqual(before, original.atlas.clone()) {
			t.Fatal("a refused command changed the map")
		}
		saved, err := encodeCommand(original.atlas.clone().Snapshot())
		must(t, err)
		restored := &machine{atlas: newAtlas()}
		must(t, restored.Restore(io.NopCloser(bytes.NewReader(saved))))
		if got, want := restored.atlas.clone(), original.atlas.clone(); !reflect.DeepEqual(got, want) {
			t.Fatalf("restored %+v, want %+v", got, want)
		}
	})
}
