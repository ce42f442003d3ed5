package digest_test

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/catenastore/catena/internal/daemon/gateway/digest"
)

// The body and its sums are the samples in RFC 9530.
const (
	sample = `{"hello": "world"}`
	sha512 = "WZDPaVn/7XgHaAy8pmojAkGWoRx2UFChF41A2svX+TaPm+AbwAgBWnrIiYllu7BNNyealdVLvRwEmTHWXvJwew=="
	sha256 = "X48E9qOokqqrvdts8nOJRJN3OWDUoyWxBf7kbu9DBPE="
	md5    = "Sd/dVLAcvNLSq16eXua5uQ=="
	other  = "1B2M2Y8AsgTpgAmY7PhCfg==" // the MD5 of nothing
)

// read sends body in one chunk. Headers and trailers are parted by "|".
func read(t *testing.T, headers, body, trailers string) error {
	t.Helper()
	lines := func(text string) string {
		return strings.TrimLeft(strings.ReplaceAll(text, "|", "\r\n")+"\r\n", "\r\n")
	}
	r, err := http.ReadRequest(bufio.NewReader(strings.NewReader(fmt.Sprintf(
		"PUT / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n%s\r\n%x\r\n%s\r\n0\r\n%s\r\n", lines(headers), len(body), body, lines(trailers)))))
	if err != nil {
		t.Fatal(err)
	}
	checked, err := digest.NewReader(r, r.Body)
	if err != nil {
		return err
	}
	got, err := io.ReadAll(checked)
	if err == nil && string(got) != body {
		t.Errorf("read %.40q", got)
	}
	if _, again := checked.Read(make([]byte, 1)); err != nil && !errors.Is(again, err) {
		t.Errorf("%v was followed by %v", err, again)
	}
	return err
}

// everyWay sends the fields as headers, as announced trailers, and as unannounced ones.
func everyWay(t *testing.T, fields, body string, want error) {
	t.Helper()
	name, _, _ := strings.Cut(fields, ":")
	for _, way := range [][2]string{{fields, ""}, {"Trailer: " + name, fields}, {"", fields}} {
		if err := read(t, way[0], body, way[1]); !errors.Is(err, want) {
			t.Errorf("headers %q and trailers %q gave %v, want %v", way[0], way[1], err, want)
		}
	}
}

func TestEveryFieldAndAlgorithmIsChecked(t *testing.T) {
	for _, fields := range []string{
		"Content-MD5: " + md5, "content-md5: " + md5 + ", " + md5,
		"Content-Digest: sha-512=:" + sha512 + ":", "Repr-Digest: sha-256=:" + sha256 + ":", "Content-Digest: md5=:" + md5 + ":",
		"Content-Digest: sha=:07CavjDP4u3/TungoUHJO/Wzr4c=:", "Content-Digest: adler=:OZkGFw==:", "Content-Digest: crc32c=:Q3lHIA==:",
		"Content-Digest: unixsum=:GQU=:, sha-256=:" + sha256 + `:;note="a, b"`,
		"Digest: SHA-256=" + sha256, "Digest: UNIXsum=30637,MD5=" + md5, "Digest: ADLER32=39990617", "Digest: crc32c=43794720",
	} {
		everyWay(t, fields, sample, nil)
		everyWay(t, fields, sample+"\n", digest.ErrMismatch)
	}
}

func TestOneWrongDigestAmongRightOnesIsAMismatch(t *testing.T) {
	for _, fields := range []string{
		"Content-MD5: " + md5 + "|Content-MD5: " + other,
		"Content-Digest: md5=:" + other + ":, md5=:" + md5 + ":",
		"Digest: sha-256=" + sha256 + "|Repr-Digest: md5=:" + other + ":",
	} {
		everyWay(t, fields, sample, digest.ErrMismatch)
	}
	if err := read(t, "Content-MD5: "+md5, sample, "Content-MD5: "+other); !errors.Is(err, digest.ErrMismatch) {
		t.Errorf("a right header hid a wrong trailer: %v", err)
	}
}

func TestADigestThatCannotBeCheckedIsRefused(t *testing.T) {
	for _, fields := range []string{
		"Content-MD5:", "Content-MD5: 49dfdd54b01cbcd2d2ab5e9e5ee6b9b9", "Content-MD5: " + sha256, "Digest: ,", "Digest: " + md5, "Digest: crc32c=xyz",
		"Content-Digest: sha-256=" + sha256, "Content-Digest: sha-256=:", "Content-Digest: sha-256=:" + sha256 + ": junk", "Repr-Digest: blake3=:" + sha256 + ":",
	} {
		everyWay(t, fields, sample, digest.ErrUnusable)
	}
	if err := read(t, "Trailer: Content-Digest", sample, ""); !errors.Is(err, digest.ErrUnusable) {
		t.Errorf("a trailer that never came gave %v", err)
	}
	if err := read(t, "", strings.Repeat("x", 64<<10+1), "Content-MD5: "+md5); !errors.Is(err, digest.ErrUnusable) {
		t.Errorf("an unannounced trailer after a large body gave %v", err)
	}
}
