package gateway

import (
	"net/http"
	"slices"
	"strings"
)

// single returns a header that can have only one value. Lines that agree count as one.
func single(h http.Header, name string) (value string, present bool, err error) {
	values := h.Values(name)
	if len(values) == 0 {
		return "", false, nil
	}
	if !allAre(values, values[0]) {
		return "", false, failf(invalid, "the header %s is given twice", name)
	}
	return values[0], true, nil
}

// allAre reports whether each of the values is one of those allowed.
func allAre(values []string, allowed ...string) bool {
	return !slices.ContainsFunc(values, func(value string) bool { return !slices.Contains(allowed, value) })
}

// elements returns the members of a list of tokens, from all of its lines and in lower case.
func elements(h http.Header, name string) []string {
	return strings.FieldsFunc(strings.ToLower(strings.Join(h.Values(name), ",")), func(c rune) bool { return c == ',' || c == ' ' || c == '\t' })
}

// isOurs takes in Catena_TTL too, which is how some tools spell a header.
func isOurs(name string) bool {
	return strings.HasPrefix(name, ownPrefix) || strings.HasPrefix(name, "Catena_")
}

// checkHeaders refuses the headers that would change a request's meaning, and that the gateway does not act on.
func checkHeaders(r *http.Request) error {
	query := isQuery(r)
	for name := range r.Header {
		// A program may send its options with every request, and they mean nothing to a query.
		known := name == ttlHeader || strings.HasPrefix(name, metadataPrefix) || query && name == checksumHeader
		if isOurs(name) && !known { // it may be a later release's condition or option
			return failf(invalid, "this request takes no header %.80s: leave it out", name)
		}
	}
	for _, name := range []string{"X-HTTP-Method-Override", "X-HTTP-Method", "X-Method-Override"} {
		if !allAre(elements(r.Header, name), strings.ToLower(r.Method)) {
			return failf(invalid, "the method cannot be overridden: leave out %s, and use that method", name)
		}
	}
	if query {
		return nil
	}
	if !allAre(elements(r.Header, "Content-Encoding"), "identity") {
		return failf(badEncoding, "a body is stored as it comes: leave out Content-Encoding")
	}
	for _, name := range []string{"Content-Range", "Range", "If-Range"} {
		if !allAre(r.Header.Values(name), "") {
			return failf(invalid, "part of an object cannot be updated: leave out %s", name)
		}
	}
	return nil
}

// headerOnly lists what must be known before the body, besides conditions and our own headers.
var headerOnly = []string{"Content-Encoding", "Content-Range", "Content-Type", "Range", keyHeader}

// checkTrailers serves both for those that are announced and for those that came.
func checkTrailers(trailer http.Header) error {
	for name := range trailer {
		if isOurs(name) || strings.HasPrefix(name, "If-") || slices.Contains(headerOnly, name) {
			return failf(invalid, "%.80s comes too late in a trailer: send it as a header", name)
		}
	}
	return nil
}

func isQuery(r *http.Request) bool { return r.Method == http.MethodGet || r.Method == http.MethodHead }
