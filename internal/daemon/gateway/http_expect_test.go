package gateway_test

import (
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
	"github.com/catenastore/catena/internal/daemon/gateway"
)

const expect = "Expect: 100-continue"

func TestAKnownRefusalComesInPlaceOfContinue(t *testing.T) {
	t.Parallel()
	s := newSite(t, gateway.Config{})
	id, _ := seed(t, "old")
	for _, framing := range []string{length(5), length(client.MaxValueBytes), length(largeBytes), "Transfer-Encoding: chunked"} {
		for _, condition := range []string{"If-None-Match: *", `If-Match: "0", "x"`, "If-Unmodified-Since: Mon, 01 Jan 2001 00:00:00 GMT"} {
			s.begin("PUT", id, framing, expect, condition).want(412)
			s.begin("PUT", id, framing, expect, condition, "Idempotency-Key: "+fresh()).want(412)
		}
		for _, bad := range []string{"Catena-TTL: -1s", "Catena-Meta-A.b: c", "Content-MD5: x", "Digest: unixsum=1", "Idempotency-Key: " + strings.Repeat("k", 129)} {
			s.begin("PUT", id, framing, expect, bad).want(400)
		}
		s.begin("PUT", strings.Repeat("x", 4097), framing, expect).want(400)
	}
	s.begin("PUT", id, "Transfer-Encoding: chunked", expect, "Trailer: Catena-TTL").want(400)
	s.begin("POST", id+"?op=append", length(5), expect, "If-None-Match: *").want(412)
	s.begin("POST", id+"?op=append", length(client.MaxValueBytes), expect).want(413)
	s.do("GET", id, "").is(200, "old")
}

func TestAChainThatTakesNoUpdatesSaysSoInPlaceOfContinue(t *testing.T) {
	fake := dispatchtest.NewServer(t)
	masters := []string{dispatchtest.NewMaster(t, dispatchtest.NewMap(1, fake)).Address}
	fake.Answer(dispatchtest.Script(api.Status_STATUS_NO_SPACE))
	newSite(t, gateway.Config{Masters: masters}).begin("PUT", "x", length(1<<20), expect).want(507)
	fake.Answer(dispatchtest.Hold)
	newSite(t, gateway.Config{Masters: masters, Timeout: 200 * time.Millisecond}).begin("PUT", "x", length(1<<20), expect).want(503)
}

func TestAConditionIsDecidedAgainAfterContinue(t *testing.T) {
	t.Parallel()
	s, id := newSite(t, gateway.Config{}), fresh()
	r := s.begin("PUT", id, length(5), expect, "If-None-Match: *")
	r.want(100)
	s.do("PUT", id, "winner").stored()
	r.send("loser")
	r.want(412)
	s.do("GET", id, "").is(200, "winner")
}

func TestARepeatGetsItsFirstResultInPlaceOfContinue(t *testing.T) {
	t.Parallel()
	s := newSite(t, gateway.Config{})
	for _, size := range []int{1 << 20, largeBytes} {
		id := fresh()
		first := s.do("PUT", id, noise(size), expect, "If-None-Match: *", "Idempotency-Key: k")
		tag := first.stored()
		s.begin("PUT", id, length(int64(size)), expect, "If-None-Match: *", "Idempotency-Key: k").want(200)
		s.do("PUT", id, noise(size), expect, "If-None-Match: *", "Idempotency-Key: k").is(200, first.body)
		s.do("GET", id, "").is(200, noise(size)).has("ETag: " + tag)
	}
}

func TestACallerThatDoesNotWaitForContinueGetsItsAnswer(t *testing.T) {
	t.Parallel()
	s := newSite(t, gateway.Config{})
	id, _ := seed(t, "old")
	r := s.begin("PUT", id, length(client.MaxValueBytes), expect, "If-None-Match: *")
	r.send(noise(client.MaxValueBytes))
	r.want(412)
}
