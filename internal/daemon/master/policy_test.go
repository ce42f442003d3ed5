package master

import (
	"testing"
)

func TestEveryMethodHasARole(t *testing.T) {
	server := new(master).newServer()
	defer server.Stop()
	if methods := policy.Lacks(server); len(methods) > 0 {
		t.Errorf("nobody may call %v over TLS: add them to the policy", methods)
	}
}
