package gateway_test

import (
	"strings"
	"testing"

	"github.com/catenastore/catena/internal/daemon/gateway"
)

func TestNoHeaderThatChangesAnUpdateIsIgnored(t *testing.T) {
	t.Parallel()
	s := newSite(t, gateway.Config{})
	for headers, want := range map[string]int{
		"Content-Encoding: identity|Content-Encoding: gzip":  415,
		"Content-Encoding: |Content-Encoding: gzip":          415,
		"Content-Encoding: identity, GZIP":                   415,
		"Content-Encoding: Identity, identity":               200,
		"Content-Encoding: ":                                 200,
		"Content-Range: |Content-Range: bytes 0-2/9":         400,
		"Range: bytes=0-2":                                   400,
		`If-Range: "1"`:                                      400,
		"Content-Type: a/b|Content-Type: c/d":                400,
		"Content-Type: a/b|Content-Type: a/b":                200,
		"Idempotency-Key: ":                                  400,
		"Catena_TTL: 5":                                      400,
		"X-HTTP-Method-Override: DELETE":                     400,
		"X-HTTP-Method-Override: PUT":                        200,
		"If-Unmodified-Since: 2001-01-01":                    400,
		"If-Unmodified-Since: ":                              400,
		"If-Unmodified-Since: Mon, 01 Jan 0001 00:00:00 GMT": 412,
		"Origin: |Origin: http://elsewhere.test":             403,
		"Sec-Fetch-Site: none|Sec-Fetch-Site: cross-site":    403,
	} {
		id, _ := seed(t, "old")
		got := s.do("PUT", id, "new", strings.Split(headers, "|")...)
		if value := s.do("GET", id, "").body; got.status != want || (value == "new") != (want == 200) {
			t.Errorf("%s: got %d and the value %q, want %d", headers, got.status, value, want)
		}
	}
}

func TestNoHeaderThatChangesAQueryIsIgnored(t *testing.T) {
	t.Parallel()
	s, id := newSite(t, gateway.Config{}), fresh()
	tag := s.do("PUT", id, "0123").stored()
	s.do("GET", id, "", "Range: bytes=0-0", "Range: bytes=2-2").is(200, "0123")
	s.do("GET", id, "", "Range: bytes=0-0", "If-Range: "+tag, `If-Range: "0"`).is(200, "0123")
	s.do("GET", id, "", "Range: bytes=0-0", "If-Range: ").is(200, "0123")
	s.do("GET", id, "", "Catena-Version: 1").fails(400, "invalid")
	s.do("GET", id, "", "Catena-TTL: 5", "Content-Encoding: gzip", "If-Modified-Since: 0").is(200, "0123").has("Cache-Control: no-store")
	s.send("GET", "/v1/objects?prefix="+id, nil, "If-Match: "+tag).fails(412, "condition_failed")
	s.do("GET", fresh(), "").fails(404, "not_found").has("Cache-Control: no-store")
}

func TestABodyIsRefusedWhereNoneIsTaken(t *testing.T) {
	t.Parallel()
	s := newSite(t, gateway.Config{})
	id, _ := seed(t, "1")
	s.send("GET", "/v1/objects", strings.NewReader(`{"prefix":"a"}`)).fails(400, "invalid")
	for _, c := range []struct {
		method, query string
		status        int
	}{{"GET", "", 200}, {"POST", "?op=increment", 200}, {"DELETE", "", 204}} {
		s.do(c.method, id+c.query, "5").fails(400, "invalid")
		s.chunked(c.method, id+c.query, "5", "").want(400)
		s.chunked(c.method, id+c.query, "", `If-Match: "0"`).want(400)
		s.chunked(c.method, id+c.query, "", "").want(c.status)
	}
}

func TestATrailerCannotChangeAnUpdate(t *testing.T) {
	t.Parallel()
	s, id := newSite(t, gateway.Config{}), fresh()
	for _, trailer := range []string{"Content-Encoding: gzip", "Catena-TTL: 5", `If-Match: "1"`, "Idempotency-Key: k"} {
		s.chunked("PUT", id, "small", trailer).want(400)
		s.chunked("PUT", id, noise(64<<10+1), trailer).want(400)
	}
	wantAbsent(t, id)
	s.chunked("PUT", id, "value", "Server-Timing: total;dur=1").want(200)
}

func TestAChunkedBodyInHTTP10IsNotTakenForAnEmptyOne(t *testing.T) {
	t.Parallel()
	s, id := newSite(t, gateway.Config{}), fresh()
	r := s.connect()
	r.send("PUT /v1/objects/" + id + " HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nx\r\n0\r\n\r\n")
	r.want(400)
	wantAbsent(t, id)
}
