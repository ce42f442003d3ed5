package gateway_test

import (
	"encoding/json"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/daemon/gateway"
)

func TestAnObjectKeepsItsAttributes(t *testing.T) {
	t.Parallel()
	s, id := newSite(t, gateway.Config{}), fresh()
	s.do("GET", id, "").fails(404, "not_found")
	tag := s.do("PUT", id, "abc", "Content-Type: text/plain", "Catena-Meta-Owner_Name: Zoë", "Catena-TTL: 1h").stored()
	info, err := store.Stat(t.Context(), id)
	must(t, err)
	if info.Metadata["owner_name"] != "Zoë" || info.TTL < 50*time.Minute || info.TTL > 61*time.Minute {
		t.Errorf("stored %+v", info)
	}
	for method, body := range map[string]string{"GET": "abc", "HEAD": ""} {
		got := s.do(method, id, "").is(200, body)
		got.has("ETag: "+tag, "Content-Type: text/plain", "Content-Length: 3", "Catena-Meta-Owner_name: Zoë",
			"Catena-Checksum: 44bc2cf5ad770999")
		if left, err := time.ParseDuration(got.header.Get("Catena-TTL") + "s"); err != nil || left < 50*time.Minute {
			t.Errorf("the time to live is %v, %v", left, err)
		}
	}
	s.do("PUT", id, "").stored()
	s.do("GET", id, "").is(200, "").has("Content-Type: application/octet-stream", "Catena-TTL: ")
	s.do("DELETE", id, "").is(204, "")
	s.do("DELETE", id, "").fails(404, "not_found")
	s.send("GET", "/healthz", nil).is(200, `{"status":"ok"}`+"\n")
}

func TestOddIDsArriveAndAreListedExactly(t *testing.T) {
	t.Parallel()
	s, prefix := newSite(t, gateway.Config{}), fresh()
	var want []string
	for path, id := range map[string]string{
		"/a/../b": "/a/../b", "//c//": "//c//", "/./": "/./", "%20d": " d", "%2541": "%41", "+e": "+e", "%2Ff": "/f",
		"%FF%00%0A": "\xff\x00\n", "%3F%23&=;": "?#&=;", "%C3%A9": "é", strings.Repeat("%FE", 4080): strings.Repeat("\xfe", 4080),
	} {
		s.do("PUT", prefix+path, path).stored()
		if value, _, err := store.Get(t.Context(), prefix+id); err != nil || string(value) != path {
			t.Errorf("%.40q holds %.40q, %v", id, value, err)
		}
		want = append(want, prefix+id)
	}
	slices.Sort(want)

	var got []string
	for after, pages := "", 1; ; pages++ {
		var page struct {
			Objects []struct {
				ID      string
				Encoded string `json:"encoded_id"`
			}
			Next string
		}
		must(t, json.Unmarshal([]byte(s.send("GET", "/v1/objects?limit=2&prefix="+prefix+"&after="+after, nil).body), &page))
		for _, object := range page.Objects {
			id, err := url.PathUnescape(object.Encoded)
			must(t, err)
			if got = append(got, id); object.ID != id && (object.ID != "" || strings.ToValidUTF8(id, "") == id) {
				t.Errorf("%q is listed as %q", id, object.ID)
			}
			s.do("HEAD", object.Encoded, "").is(200, "")
		}
		if after = page.Next; after == "" {
			if !slices.Equal(got, want) || pages != 6 {
				t.Errorf("%d pages hold %.40q, want %.40q", pages, got, want)
			}
			break
		}
	}
	s.send("GET", "/v1/objects?prefix="+fresh(), nil).is(200, `{"objects":[]}`+"\n")
}

func TestConditions(t *testing.T) {
	t.Parallel()
	s := newSite(t, gateway.Config{})
	const past, future = "Mon, 01 Jan 2001 00:00:00 GMT", "Fri, 01 Jan 2100 00:00:00 GMT"
	for _, c := range []struct {
		headers              string // V is the object's version
		get, put, putMissing int
	}{
		{`If-Match: "V"`, 200, 200, 412},
		{`If-Match: "0"`, 412, 412, 412},
		{`If-Match: "0V"`, 412, 412, 412},
		{`If-Match: "1V"`, 412, 412, 412},
		{`If-Match: W/"V"`, 412, 412, 412},
		{`If-Match: "a,b", "V"`, 200, 200, 412},
		{`If-Match: "x"|If-Match: "V"`, 200, 200, 412},
		{`If-Match: *`, 200, 200, 412},
		{`If-Match: V`, 400, 400, 400},
		{`If-Match: `, 400, 400, 400},
		{`If-None-Match: *`, 304, 412, 200},
		{`If-None-Match: "x", W/"V"`, 304, 412, 200},
		{`If-None-Match: "x"`, 200, 200, 200},
		{`If-Match: "V"|If-None-Match: "V"`, 304, 412, 412},
		{"If-Unmodified-Since: " + past, 412, 412, 412},
		{"If-Unmodified-Since: " + future, 412, 412, 412},
		{"If-Modified-Since: " + future, 200, 200, 200},
		{"If-Modified-Since: " + future + `|If-None-Match: "x"`, 200, 200, 200},
	} {
		id, version := seed(t, "old")
		headers := strings.Split(strings.ReplaceAll(c.headers, "V", fmt.Sprint(version)), "|")
		get, put, putMissing := s.do("GET", id, "", headers...), s.do("PUT", id, "new", headers...), s.do("PUT", fresh(), "new", headers...)
		if get.status != c.get || put.status != c.put || putMissing.status != c.putMissing {
			t.Errorf("%+v: got %d, %d, %d", c, get.status, put.status, putMissing.status)
		}
		if changed := s.do("GET", id, "").body == "new"; changed != (c.put == 200) {
			t.Errorf("%s: changed is %v", c.headers, changed)
		}
	}
	id, version := seed(t, "old")
	s.do("DELETE", id, "", `If-Match: "x", "y"`).fails(412, "condition_failed")
	s.do("DELETE", id, "", fmt.Sprintf(`If-Match: "x", "%d"`, version)).is(204, "")
}

func TestConditionsAreAtomic(t *testing.T) {
	t.Parallel()
	s := newSite(t, gateway.Config{})
	const racers = 16
	for condition, want := range map[string]int32{`"x", "V"`: 1, `"V"`: 1, `*`: racers} {
		id, version := seed(t, "old")
		var won atomic.Int32
		var racing sync.WaitGroup
		for range racers {
			racing.Go(func() {
				if got := s.do("PUT", id, "new", "If-Match: "+strings.ReplaceAll(condition, "V", fmt.Sprint(version))); got.status == 200 {
					won.Add(1)
				} else {
					got.fails(412, "condition_failed")
				}
			})
		}
		if racing.Wait(); won.Load() != want {
			t.Errorf("If-Match %s: %d won, want %d", condition, won.Load(), want)
		}
	}
}

func TestRanges(t *testing.T) {
	t.Parallel()
	s, id := newSite(t, gateway.Config{}), fresh()
	tag := s.do("PUT", id, "0123456789").stored()
	for ranges, want := range map[string][2]string{
		"2-4": {"234", "2-4"}, "8-": {"89", "8-9"}, "-3": {"789", "7-9"}, "-99": {"0123456789", "0-9"}, "9-99999999999999999999": {"9", "9-9"},
	} {
		s.do("GET", id, "", "Range: bytes="+ranges, "If-Range: "+tag).is(206, want[0]).has("Content-Range: bytes " + want[1] + "/10")
	}
	for _, ranges := range []string{"10-", "-0", "5-4"} {
		s.do("GET", id, "", "Range: bytes="+ranges).fails(416, "bad_range").has("Content-Range: bytes */10")
	}
	modified := s.do("GET", id, "", "Range: bytes=0-1,4-5").is(200, "0123456789").header.Get("Last-Modified")
	for _, stale := range []string{`"0"`, "W/" + tag, modified} {
		s.do("GET", id, "", "Range: bytes=2-4", "If-Range: "+stale).is(200, "0123456789")
	}
}

func TestAKeyMakesARetryHarmless(t *testing.T) {
	t.Parallel()
	s, log, counter := newSite(t, gateway.Config{}), fresh(), fresh()
	tag := s.do("POST", log+"?op=append", "a").stored()
	var tags []string
	for range 2 {
		s.do("POST", counter+"?op=increment&by=-5", "", "Idempotency-Key: k").is(200, `{"value":-5}`+"\n")
		tags = append(tags, s.do("POST", log+"?op=append", "b", "Idempotency-Key: k", `If-Match: "x", `+tag).stored())
	}
	s.do("POST", log+"?op=append", "c", "Idempotency-Key: other", `If-Match: "x", `+tag).fails(412, "condition_failed")
	s.do("GET", log, "").is(200, "ab").has("ETag: "+tags[0], "ETag: "+tags[1])
	s.do("POST", counter+"?op=increment", "").is(200, `{"value":-4}`+"\n")
	s.do("POST", counter+"?op=increment&by=-9223372036854775808", "").fails(409, "overflow")
	s.do("POST", log+"?op=increment", "").fails(409, "not_number")
}

func TestBadRequestsStoreNothing(t *testing.T) {
	t.Parallel()
	s, id := newSite(t, gateway.Config{}), fresh()
	for _, header := range []string{
		"Catena-TTL: soon", "Catena-TTL: -1s", "Catena-TTL: ", "Catena-TTL: 99999999999999999999", "Catena-Meta-A.b: c",
		"Catena-Meta-A: " + strings.Repeat("x", 2048), "Content-Range: bytes 0-0/2", "Idempotency-Key: " + strings.Repeat("k", 129),
	} {
		s.do("PUT", id, "x", header).fails(400, "invalid")
	}
	for _, path := range []string{"", strings.Repeat("x", 4097), id + "?ttl=5", id + "?%zz"} {
		s.do("PUT", path, "x").fails(400, "invalid")
	}
	for _, query := range []string{"", "?op=swap", "?op=increment&by=1.5", "?op=append&op=increment", "?op=append&by=1"} {
		s.do("POST", id+query, "").fails(400, "invalid")
	}
	s.do("POST", id+"?op=increment", "5").fails(400, "invalid")
	s.do("POST", id+"?op=append", "x", "Catena-TTL: 5").fails(400, "invalid")
	s.do("PUT", id, "x", "Catena-Meta-A: 1", "Catena-Meta-A: 2").fails(400, "invalid")
	s.do("PUT", id, "x", "Content-Encoding: gzip").fails(415, "bad_encoding")
	s.do("PATCH", id, "x").fails(405, "bad_method").has("Allow: GET, HEAD, PUT, POST, DELETE")
	s.send("GET", "/v1/objects?limit=-1", nil).fails(400, "invalid")
	s.send("GET", "/v2/objects", nil).fails(404, "no_route")
	wantAbsent(t, id)
}

func TestAnUnknownHeaderOfOursIsRefused(t *testing.T) {
	t.Parallel()
	s, id := newSite(t, gateway.Config{}), fresh()
	for _, header := range []string{"Catena-Checksum: 0123456789abcdef", "catena-if-older: 1h", "Catena-Meta: x"} {
		s.do("PUT", id, "value", header).fails(400, "invalid")
	}
	wantAbsent(t, id)
}
