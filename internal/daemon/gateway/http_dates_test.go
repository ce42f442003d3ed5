package gateway_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/daemon/gateway"
)

// putDated stores value, with the present time if modified is zero, and returns its Last-Modified.
func (s *site) putDated(id, value string, modified time.Time) string {
	s.t.Helper()
	_, err := store.Put(s.t.Context(), id, []byte(value), client.WithModified(modified))
	must(s.t, err)
	return s.do("HEAD", id, "").header.Get("Last-Modified")
}

func TestADateNeverHidesAChange(t *testing.T) {
	t.Parallel()
	s, now := newSite(t, gateway.Config{}), time.Now()
	for name, times := range map[string][2]time.Time{
		"an older time":       {now.Add(-time.Hour), now.Add(-2 * time.Hour)},
		"a newer time":        {now.Add(-2 * time.Hour), now.Add(-time.Hour)},
		"within one second":   {},
		"from the future":     {now.Add(time.Hour), {}},
		"twice in the future": {now.Add(time.Hour), now.Add(time.Hour)},
	} {
		t.Log(name)
		id := fresh()
		date := s.putDated(id, "first", times[0])
		if parsed, err := http.ParseTime(date); err != nil || parsed.After(time.Now()) {
			t.Errorf("Last-Modified is %q", date)
		}
		s.putDated(id, "second", times[1])
		s.do("GET", id, "", "If-Modified-Since: "+date).is(200, "second")
		s.do("GET", id, "", "If-Range: "+date, "Range: bytes=1-").is(200, "second")
		s.do("GET", id, "", "If-Unmodified-Since: "+date).fails(412, "condition_failed")
		s.do("PUT", id, "third", "If-Unmodified-Since: "+date).fails(412, "condition_failed")
		s.do("DELETE", id, "").is(204, "")
		s.do("PUT", id, "third", "If-Unmodified-Since: "+date).fails(412, "condition_failed")
	}
}

func TestTheDateOfAnUnchangedObjectHolds(t *testing.T) {
	t.Parallel()
	s, id := newSite(t, gateway.Config{}), fresh()
	date := s.putDated(id, "value", time.Date(2020, 1, 2, 3, 4, 5, 678, time.UTC))
	s.do("GET", id, "", "If-Modified-Since: "+date).is(304, "").has("Last-Modified: Thu, 02 Jan 2020 03:04:05 GMT")
	s.do("PUT", id, "next", "If-Unmodified-Since: "+date, "If-Unmodified-Since: Mon, 01 Jan 2001 00:00:00 GMT").fails(400, "invalid")
	s.do("PUT", id, "next", "If-Unmodified-Since: "+date).stored()
}
