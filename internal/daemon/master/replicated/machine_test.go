package replicated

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
		for _, give := range []func(*Machine){
			func(f *Machine) { f.Apply(&raft.Log{Index: 7, Data: c.command}) },
			func(f *Machine) { wantError(t, f.Restore(io.NopCloser(bytes.NewReader(c.command))), c.want) },
		} {
			var failure error
			f := &Machine{target: NewMap(), fail: func(err error) { failure = err }}
			give(f)
			wantError(t, failure, c.want)
			_, err := f.Snapshot()
			wantError(t, err, "unreadable")
		}
	}
}

func TestOvertakenCommandIsRefusedAndHarmless(t *testing.T) {
	f := &Machine{target: NewMap(), fail: func(err error) { t.Error(err) }}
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
		command, err := Encode(d)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(command)
	}
	f.Fuzz(func(t *testing.T, command []byte) {
		original := &Machine{target: NewMap(), fail: func(error) {}}
		for _, d := range history()[:3] {
			must(t, original.target.apply(d))
		}
		before := original.target.Clone()
		if original.Apply(&raft.Log{Data: command}) != nil && !reflect.DeepEqual(before, original.target.Clone()) {
			t.Fatal("a refused command changed the map")
		}
		saved, err := Encode(original.target.Clone().Snapshot())
		must(t, err)
		restored := &Machine{target: NewMap()}
		must(t, restored.Restore(io.NopCloser(bytes.NewReader(saved))))
		if got, want := restored.target.Clone(), original.target.Clone(); !reflect.DeepEqual(got, want) {
			t.Fatalf("restored %+v, want %+v", got, want)
		}
	})
}

func commandOf(t *testing.T, d placement.Delta) []byte {
	t.Helper()
	command, err := Encode(d)
	must(t, err)
	return command
}
