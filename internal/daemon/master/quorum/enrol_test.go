package quorum

import (
	"strings"
	"testing"
)

func TestTwoMastersCannotFoundACluster(t *testing.T) {
	e := enrolment{Config: Config{Peers: []string{"a:1", "b:1"}}}
	if err := e.found(nil); err == nil || !strings.Contains(err.Error(), "1, 3 or 5 masters") {
		t.Errorf("error = %v", err)
	}
}
