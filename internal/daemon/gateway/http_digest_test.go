package gateway_test

import (
	"crypto/md5"
	"encoding/base64"
	"fmt"
	"testing"

	"github.com/catenastore/catena/internal/daemon/gateway"
)

func contentMD5(body string) string {
	sum := md5.Sum([]byte(body))
	return "Content-MD5: " + base64.StdEncoding.EncodeToString(sum[:])
}

// chunked sends a whole request whose body is in chunks. The trailer may be empty.
func (s *site) chunked(method, id, body, trailer string, headers ...string) raw {
	s.t.Helper()
	r := s.begin(method, id, append(headers, "Transfer-Encoding: chunked")...)
	if body != "" {
		body = fmt.Sprintf("%x\r\n%s\r\n", len(body), body)
	}
	if trailer != "" {
		trailer += "\r\n"
	}
	r.send(body + "0\r\n" + trailer + "\r\n")
	return r
}

func TestABodyThatFailsItsDigestStoresNothing(t *testing.T) {
	t.Parallel()
	s := newSite(t, gateway.Config{})
	const announce = "Trailer: Content-MD5"
	// Some sizes fill a buffer exactly, so that the verdict comes with no bytes or with the last ones.
	for _, size := range []int{0, 5, 64<<10 + 1, 9 << 20} {
		body := noise(size)
		right, wrong := contentMD5(body), contentMD5("other")
		for method, query := range map[string]string{"PUT": "", "POST": "?op=append"} {
			if method == "POST" && size > 8<<20 {
				continue
			}
			id := fresh()
			s.do(method, id+query, body, wrong).fails(400, "bad_digest")
			s.chunked(method, id+query, body, wrong, announce).want(400)
			wantAbsent(t, id)
			s.do(method, id+query, body, right).stored()
			s.do("GET", id, "").is(200, body)
			s.chunked(method, id+query, body, right, announce).want(200)
		}
	}
}

func TestADigestIsCheckedOnARequestWithNoBody(t *testing.T) {
	t.Parallel()
	s := newSite(t, gateway.Config{})
	id, _ := seed(t, "old")
	s.do("DELETE", id, "", contentMD5("old")).fails(400, "bad_digest")
	s.do("DELETE", id, "", "Digest: unixsum=1").fails(400, "invalid")
	s.do("DELETE", id, "", contentMD5("")).is(204, "")
}
