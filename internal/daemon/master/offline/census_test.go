package offline

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"

	"github.com/catenastore/catena/placement"
)

func TestCensusFileIsReadBackOrRefused(t *testing.T) {
	census := Census{Cluster: "c", Token: 7, Mark: 10, Replicas: map[placement.VolumeID]replicaState{3: {Epoch: 5, Whole: true, Received: 90}}}
	file, err := json.MarshalIndent(census, "", " ")
	must(t, err)
	var read Census
	if err := json.Unmarshal(file, &read); err != nil || !reflect.DeepEqual(read, census) {
		t.Fatalf("read %+v, error %v", read, err)
	}
	for want, edit := range map[string]*strings.Replacer{
		"fails its checksum": strings.NewReplacer(`"received": 90`, `"received": 80`),
		"it has format 2, and this release reads format 1": strings.NewReplacer(`"format": 1`, `"format": 2`, `"mark": 10`, `"mark": []`),
	} {
		wantError(t, json.Unmarshal([]byte(edit.Replace(string(file))), new(Census)), want)
	}
}
