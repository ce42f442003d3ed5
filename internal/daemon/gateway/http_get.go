package gateway

import (
	"cmp"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/catenastore/catena/client"
)

const (
	ownPrefix      = "Catena-"
	ttlHeader      = ownPrefix + "Ttl"
	checksumHeader = ownPrefix + "Checksum"
	metadataPrefix = ownPrefix + "Meta-"
)

// span is the part of an object that a reply carries.
type span struct {
	status         int
	offset, length int64
}

func (x *exchange) get(id string, wanted conditions) error {
	if err := checkUse(x.r); err != nil {
		return err
	}
	if err := x.refuseBody("to store one, use PUT"); err != nil {
		return err
	}
	reader, release, err := x.openUnlessKnown(id, wanted)
	if reader == nil {
		return err
	}
	defer release()
	defer reader.Close() //nolint:errcheck // it cannot fail
	s, err := x.choose(reader.Info(), wanted)
	if err != nil {
		return err
	}
	return x.send(reader, s)
}

// openUnlessKnown returns no reader if it has answered with a header alone. It
// starts with a stat only where that is likely to be all.
func (x *exchange) openUnlessKnown(id string, wanted conditions) (_ *client.Reader, release func(), err error) {
	ctx := x.r.Context()
	if x.r.Method == http.MethodGet && wanted.noneMatch == nil && wanted.modifiedSince == nil {
		return x.fetch(ctx, x.who, id, 0, func(info client.Info) error {
			_, err := x.choose(info, wanted)
			return err
		})
	}
	info, err := x.store.Stat(ctx, id)
	if err != nil {
		return nil, nil, err
	}
	s, err := x.choose(info, wanted)
	if err != nil {
		return nil, nil, err
	}
	if s.length == 0 || x.r.Method == http.MethodHead {
		x.describe(info, s)
		return nil, nil, nil
	}
	return x.open(ctx, x.who, info, 0)
}

// download is the body of a reply. It holds back the header until its first bytes have been read, so that an early failure is still a proper error.
type download struct {
	x     *exchange
	info  client.Info
	span  span
	begun bool
}

func (d *download) begin() {
	if !d.begun {
		d.begun = true
		d.x.describe(d.info, d.span)
	}
}

func (d *download) Write(p []byte) (int, error) {
	d.begin()
	return d.x.Write(p)
}

func (x *exchange) send(reader *client.Reader, s span) error {
	d := &download{x: x, info: reader.Info(), span: s}
	_, err := reader.WriteRange(d, s.offset, s.length)
	switch {
	case err == nil:
		d.begin() // the body may be empty
	case d.begun:
		if x.r.Context().Err() == nil {
			x.config.Logger.Warn("an HTTP download broke off", "error", err)
		}
		panic(http.ErrAbortHandler) // the only way left to say that the body is not whole
	}
	return err
}

// byteRange matches one range. Any other Range is ignored, as the standard allows.
var byteRange = regexp.MustCompile(`^(?i:bytes)=(?:(\d+)-(\d*)|-(\d+))$`)

func (x *exchange) choose(info client.Info, wanted conditions) (span, error) {
	switch {
	case !wanted.expected(info):
		return span{}, unmet(info)
	case wanted.cached(info):
		return span{status: http.StatusNotModified}, nil
	}
	whole := span{http.StatusOK, 0, info.Size}
	match := byteRange.FindStringSubmatch(strings.Join(x.r.Header.Values("Range"), ","))
	// A date never satisfies If-Range, because two versions can share a second.
	if match == nil || x.r.Method != http.MethodGet || !allAre(x.r.Header.Values("If-Range"), etag(info.Version)) {
		return whole, nil
	}
	number := func(digits string) int64 {
		n, _ := strconv.ParseInt(digits, 10, 64) // too many digits give the greatest number
		return n
	}
	first, last := number(match[1]), info.Size-1
	switch {
	case match[3] != "" && info.Size == 0:
		return whole, nil
	case match[3] != "":
		first = max(0, info.Size-number(match[3]))
	case match[2] != "":
		last = min(last, number(match[2]))
	}
	if first > last {
		x.w.Header().Set("Content-Range", fmt.Sprintf("bytes */%d", info.Size))
		return span{}, failf(badRange, "the range holds none of the object's %d bytes", info.Size)
	}
	return span{http.StatusPartialContent, first, last - first + 1}, nil
}

// describe sends the header of a successful read.
func (x *exchange) describe(info client.Info, s span) {
	h := x.w.Header()
	h.Set("ETag", etag(info.Version))
	h.Set("Last-Modified", lastModified(info, time.Now()).Format(http.TimeFormat))
	h.Set("Accept-Ranges", "bytes")
	h.Set("Content-Type", cmp.Or(info.ContentType, "application/octet-stream"))
	h.Set("Content-Length", strconv.FormatInt(s.length, 10))
	if sum := checksum(info); sum != "" {
		h.Set(checksumHeader, sum)
	}
	if s.status == http.StatusPartialContent {
		h.Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", s.offset, s.offset+s.length-1, info.Size))
	}
	if info.TTL > 0 {
		h.Set(ttlHeader, strconv.FormatInt(ttlSeconds(info), 10))
	}
	for name, value := range info.Metadata {
		h.Set(metadataPrefix+name, value)
	}
	x.writeHeader(s.status)
}

// checksum returns "" if the object has none, as when it was made of several pieces.
func checksum(info client.Info) string {
	if info.Checksum == 0 {
		return ""
	}
	return fmt.Sprintf("%016x", info.Checksum)
}

// ttlSeconds rounds up, because zero means for ever.
func ttlSeconds(info client.Info) int64 { return int64((info.TTL + time.Second - 1) / time.Second) }
