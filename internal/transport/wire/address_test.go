package wire

import (
	"strings"
	"testing"
)

func TestCheckAddressAccepts(t *testing.T) {
	for _, address := range []string{"127.0.0.1:7400", "localhost:0", ":65535", "[::1]:1", "[fe80::1%eth0]:1", "db_1.example.:80"} {
		if err := CheckAddress(address); err != nil {
			t.Error(err)
		}
	}
}

func TestCheckAddressNamesTheFault(t *testing.T) {
	for address, want := range map[string]string{
		"":              "host:port",
		"7400":          "host:port",
		"::1:7400":      "host:port",
		"http://a:1":    "host:port",
		"a:1,b:2":       "host:port",
		"a:":            "the port",
		"a:http":        "the port",
		"a:65536":       "the port",
		"a:-1":          "the port",
		"a b:1":         "the host",
		"a,b:1":         "the host",
		"[a:b]:1":       "the host",
		"a\n:1":         "the host",
		"[::1%\x1bc]:1": "the host",
	} {
		err := CheckAddress(address)
		if err == nil || !strings.Contains(err.Error(), want) || strings.ContainsAny(err.Error(), "\n\x1b") {
			t.Errorf("%q: got %v, want a printable error about %q", address, err, want)
		}
	}
}
