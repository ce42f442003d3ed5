package wire

import (
	"reflect"
	"testing"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/placement"
)

// fullDelta sets every field, each to a value of its own.
func fullDelta() placement.Delta {
	return placement.Delta{
		From: 1 << 40, To: 1<<40 + 1, Cluster: "c", Era: 3, Protocol: 22,
		Settings: &placement.Settings{
			Volumes: 4, Replicas: 5, MinReplicas: 2, ExpectServers: 6, Strategy: placement.Ring,
			Seed: 1<<64 - 1, Reads: placement.ReadAny, RepairAfter: time.Hour, RecoveryRate: 1 << 41, ScatterWidth: 21,
			Balance: true, Maintenance: true,
		},
		Servers: []placement.Server{{ID: 7, Token: 8, Boot: 9, Mark: 10, Address: "a:1", Zone: "z", Draining: true, Removed: true, State: placement.Up}},
		Chains: []placement.Chain{{
			Volume: 11, Epoch: 12, Members: []placement.ServerID{14, 13}, Joiner: 15, Settling: true,
			Settled: 16, Former: []placement.ServerID{17}, Away: []placement.ServerID{19, 18}, Origin: 20,
		}},
	}
}

// A field added to the map must be added to fullDelta, and so to the conversions.
func TestFullDeltaSetsEveryField(t *testing.T) {
	d := fullDelta()
	for _, value := range []reflect.Value{
		reflect.ValueOf(d), reflect.ValueOf(*d.Settings), reflect.ValueOf(d.Servers[0]), reflect.ValueOf(d.Chains[0]),
	} {
		for field, content := range value.Fields() {
			if content.IsZero() {
				t.Errorf("%v.%s is not set", value.Type(), field.Name)
			}
		}
	}
}

func TestDeltaSurvivesTheWire(t *testing.T) {
	sparse := placement.Delta{Servers: []placement.Server{{ID: 1, State: placement.Down}}, Chains: []placement.Chain{{}}}
	for _, want := range []placement.Delta{fullDelta(), sparse, {}} {
		data, err := Codec{}.Marshal(FromDelta(want))
		if err != nil {
			t.Fatal(err)
		}
		message := FromDelta(fullDelta()) // none of this may remain
		if err := (Codec{}).Unmarshal(data, message); err != nil {
			t.Fatal(err)
		}
		if got := ToDelta(message); !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func TestMissingPartsAreRefusedByTheMap(t *testing.T) {
	settings := FromSettings(placement.DefaultSettings())
	for _, message := range []*api.MapDelta{nil, {To: 1}, {To: 1, Settings: settings, Servers: []*api.Server{nil}}} {
		if err := new(placement.Map).Apply(ToDelta(message)); err == nil {
			t.Errorf("%v was applied", message)
		}
	}
}

func TestUnknownServerStateIsDown(t *testing.T) {
	if got := toServerState(99); got != placement.Down {
		t.Errorf("got %v", got)
	}
}
