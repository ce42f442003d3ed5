package gateway_test

import (
	"strings"
	"testing"

	"github.com/catenastore/catena/internal/daemon/gateway"
)

func TestAForeignPageCanNeitherReadNorChange(t *testing.T) {
	t.Parallel()
	s := newSite(t, gateway.Config{})
	id, _ := seed(t, "1")
	_, port, _ := strings.Cut(s.address, ":")
	for _, headers := range [][]string{
		{"Origin: https://other.example"},
		{"Origin: null"},
		{"Origin: http://127.0.0.1:1"},
		{"Sec-Fetch-Site: cross-site"},
		{"Sec-Fetch-Site: same-site"},
		{"Host: rebound.example:" + port, "Origin: http://rebound.example:" + port, "Sec-Fetch-Site: same-origin"},
		{"Host: localhost.rebound.example"},
		{"Host: 127.0.0.1.rebound.example"},
	} {
		for _, method := range []string{"GET", "PUT", "DELETE", "OPTIONS"} {
			s.do(method, id, "", headers...).fails(403, "forbidden").has("Access-Control-Allow-Origin: ")
		}
		s.do("POST", id+"?op=increment", "", headers...).fails(403, "forbidden")
		for _, path := range []string{"/v1/objects", "/healthz", "/"} {
			s.send("GET", path, nil, headers...).fails(403, "forbidden")
		}
	}
	link := []string{"Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: document"}
	s.do("GET", id, "", link...).fails(403, "forbidden")
	s.send("GET", "/", nil, link...).is(200, "a page").has("Content-Security-Policy: ")

	for _, header := range []string{"Host: localhost:" + port, "Host: [::1]:" + port, "Origin: http://" + s.address, "Sec-Fetch-Site: none"} {
		s.do("GET", id, "", header).is(200, "1").has("Access-Control-Allow-Origin: ")
	}
}

func TestStoredContentCannotRun(t *testing.T) {
	t.Parallel()
	s, id := newSite(t, gateway.Config{}), fresh()
	s.do("PUT", id, "<script>1</script>", "Content-Type: text/html").stored()
	for _, header := range []string{"Sec-Fetch-Dest: document", "Range: bytes=0-", "If-None-Match: *"} {
		s.do("GET", id, "", header).has("Content-Security-Policy: sandbox; default-src 'none'; frame-ancestors 'none'",
			"X-Content-Type-Options: nosniff", "Cross-Origin-Resource-Policy: same-origin")
	}
	for _, use := range []string{"script", "worker", "sharedworker", "serviceworker", "audioworklet", "xslt"} {
		s.do("GET", id, "", "Sec-Fetch-Site: same-origin", "Sec-Fetch-Dest: "+use).fails(403, "forbidden")
	}
	s.do("GET", id, "", "Service-Worker: script").fails(403, "forbidden")
}
