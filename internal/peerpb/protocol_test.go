package peerpb

import "testing"

func TestARefusedProtocolNamesTheSideToUpgrade(t *testing.T) {
	if err := CheckProtocol(Protocol, "the server", "the master"); err != nil {
		t.Error(err)
	}
	for offered, want := range map[uint32]string{
		0:  "the server speaks protocol 0, and the master 1: upgrade the server",
		99: "the server speaks protocol 99, and the master 1: upgrade the master",
	} {
		if err := CheckProtocol(offered, "the server", "the master"); err == nil || err.Error() != want {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
