package digest

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"hash"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
)

var (
	// ErrMismatch means that the body differs from one of its digests.
	ErrMismatch = errors.New("the body does not match its digest")
	// ErrUnusable means that a digest is malformed, or that none of them can be checked.
	ErrUnusable = errors.New("the digest cannot be checked")
)

// unannouncedBytes is how much of a chunked body is kept, in case a trailer that nobody
// announced brings a digest. To run every algorithm over every such body would be slow.
const unannouncedBytes = 64 << 10

type reader struct {
	request   *http.Request
	body      io.Reader
	claims    []claim              // from the header
	announced []string             // the fields that the trailer must bring
	hashes    map[string]hash.Hash // by algorithm
	kept      *bytes.Buffer        // all of the body so far, or nil
	err       error                // repeated, since io.ReadFull drops one that comes with enough bytes
}

// NewReader returns body, which is r's and still unread, with one change: it
// ends in [ErrMismatch] or [ErrUnusable], and not in io.EOF, unless its digests hold.
// NewReader itself fails with ErrUnusable if the header alone shows that.
func NewReader(r *http.Request, body io.Reader) (io.Reader, error) {
	claims, err := parse(r.Header)
	if err != nil {
		return nil, err
	}
	chunked := r.ContentLength < 0
	if len(claims) == 0 && !chunked {
		return body, nil
	}
	d := &reader{request: r, body: body, claims: claims, hashes: map[string]hash.Hash{}}
	for _, field := range fields {
		if _, ok := r.Trailer[field]; ok {
			d.announced = append(d.announced, field)
		}
	}
	for algorithm, start := range algorithms {
		if d.needs(algorithm) {
			d.hashes[algorithm] = start()
		}
	}
	if len(claims) > 0 && len(d.hashes) == 0 {
		return nil, unknownAlgorithm(claims[0])
	}
	if chunked {
		d.kept = new(bytes.Buffer)
	}
	return d, nil
}

// needs reports whether the header names the algorithm, or an announced trailer may.
func (d *reader) needs(algorithm string) bool {
	return slices.ContainsFunc(d.claims, func(c claim) bool { return c.algorithm == algorithm }) ||
		slices.ContainsFunc(d.announced, func(field string) bool { return field != md5Field || algorithm == "md5" })
}

func unknownAlgorithm(c claim) error {
	known := strings.Join(slices.Sorted(maps.Keys(algorithms)), ", ")
	return fmt.Errorf("%w: %s uses %.40q, and must use one of %s", ErrUnusable, c.field, c.algorithm, known)
}

func (d *reader) Read(p []byte) (n int, err error) {
	if d.err != nil {
		return 0, d.err
	}
	n, err = d.body.Read(p)
	for _, h := range d.hashes {
		h.Write(p[:n])
	}
	if d.kept != nil && d.kept.Len()+n <= unannouncedBytes {
		d.kept.Write(p[:n])
	} else {
		d.kept = nil
	}
	if err == io.EOF { //nolint:errorlint // a Reader never wraps it
		if failure := d.check(); failure != nil {
			n, err = 0, failure
		}
	}
	d.err = err
	return n, err
}

func (d *reader) check() error {
	for _, field := range d.announced {
		if len(d.request.Trailer[field]) == 0 { // a proxy may have dropped it
			return fmt.Errorf("%w: the trailer %s was announced, and did not come", ErrUnusable, field)
		}
	}
	late, err := parse(d.request.Trailer)
	if err != nil {
		return err
	}
	claims, checked := slices.Concat(d.claims, late), false
	for _, c := range claims {
		if c.sum == nil {
			continue
		}
		if err := d.compare(c); err != nil {
			return err
		}
		checked = true
	}
	if len(claims) > 0 && !checked {
		return unknownAlgorithm(claims[0])
	}
	return nil
}

func (d *reader) compare(c claim) error {
	h := d.hashes[c.algorithm]
	if h == nil {
		if d.kept == nil {
			return fmt.Errorf("%w: a body of over %d bytes must announce it, with the header Trailer: %s", ErrUnusable, unannouncedBytes, c.field)
		}
		h = algorithms[c.algorithm]()
		h.Write(d.kept.Bytes())
		d.hashes[c.algorithm] = h
	}
	if sum := h.Sum(nil); !bytes.Equal(sum, c.sum) {
		encode := base64.StdEncoding.EncodeToString
		return fmt.Errorf("%w: in base64 its %s is %s, and %s gives %s", ErrMismatch, c.algorithm, encode(sum), c.field, encode(c.sum))
	}
	return nil
}
