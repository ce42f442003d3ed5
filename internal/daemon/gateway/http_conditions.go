package gateway

import (
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/catenastore/catena/client"
)

// etag is strong, because an object never has one version twice.
func etag(v client.Version) string { return `"` + strconv.FormatUint(uint64(v), 10) + `"` }

// tags is the value of If-Match or If-None-Match. It is nil if the header is absent.
type tags []string

var firstTag = regexp.MustCompile(`^(\*|(?:W/)?"[^"]*")[ \t]*(?:,[ \t,]*|$)`)

// parseTags refuses a malformed header: to ignore it would drop a condition.
func parseTags(header http.Header, name string) (tags, error) {
	values := header.Values(name)
	var list tags
	for rest := strings.TrimLeft(strings.Join(values, ","), " \t,"); rest != "" || len(list) == 0 && values != nil; {
		match := firstTag.FindStringSubmatch(rest)
		if match == nil {
			return nil, failf(invalid, `%s must be * or a list of ETags in double quotes, such as "17", not %.80q`, name, rest)
		}
		list, rest = append(list, match[1]), rest[len(match[0]):]
	}
	return list, nil
}

func (t tags) include(v client.Version, weak bool) bool {
	return v != 0 && (slices.Contains(t, "*") || slices.Contains(t, etag(v)) || weak && slices.Contains(t, "W/"+etag(v)))
}

// conditions are a request's preconditions, as RFC 9110 orders them. An absent object has version zero.
type conditions struct {
	match, noneMatch               tags
	unmodifiedSince, modifiedSince *time.Time // nil if absent
}

func parseConditions(header http.Header) (c conditions, err error) {
	if c.match, err = parseTags(header, "If-Match"); err != nil {
		return c, err
	}
	if c.noneMatch, err = parseTags(header, "If-None-Match"); err != nil {
		return c, err
	}
	// The standard has a date ignored if it comes with tags, which say more.
	if c.match == nil {
		if c.unmodifiedSince, err = parseDate(header, "If-Unmodified-Since"); err != nil {
			return c, err
		}
	}
	if c.noneMatch == nil {
		c.modifiedSince, _ = parseDate(header, "If-Modified-Since") // without it the whole object is sent, which hides nothing
	}
	return c, nil
}

// parseDate returns nil if the header is absent or malformed.
func parseDate(header http.Header, name string) (*time.Time, error) {
	text, present, err := single(header, name)
	if !present {
		return nil, err
	}
	date, err := http.ParseTime(text)
	if err != nil {
		return nil, failf(invalid, "%s must be a date as Last-Modified gave it, not %.80q", name, text)
	}
	return &date, nil
}

// expected reports whether If-Match and If-Unmodified-Since hold.
func (c conditions) expected(info client.Info) bool {
	if c.match != nil {
		return c.match.include(info.Version, false)
	}
	return c.unmodifiedSince == nil || unchangedSince(info, *c.unmodifiedSince, time.Now())
}

// cached reports whether a reader already has this version.
func (c conditions) cached(info client.Info) bool {
	return c.noneMatch.include(info.Version, true) || c.modifiedSince != nil && unchangedSince(info, *c.modifiedSince, time.Now())
}

// guardUpdate reports whether there is any condition that an update must meet.
func (c conditions) guardUpdate() bool {
	return c.match != nil || c.noneMatch != nil || c.unmodifiedSince != nil
}

func (c conditions) allowUpdate(info client.Info) bool {
	return c.expected(info) && !c.noneMatch.include(info.Version, true)
}

// direct returns the options that let the head decide alone, if there are any such.
func (c conditions) direct() (_ []client.UpdateOption, ok bool) {
	switch {
	case c.unmodifiedSince != nil:
	case c.match == nil && c.noneMatch == nil:
		return nil, true
	case c.match == nil && slices.Contains(c.noneMatch, "*"):
		return []client.UpdateOption{client.IfAbsent()}, true
	case len(c.match) == 1 && c.noneMatch == nil:
		number, err := strconv.ParseUint(strings.Trim(c.match[0], `"`), 10, 64)
		if v := client.Version(number); err == nil && c.match.include(v, false) {
			return []client.UpdateOption{client.IfVersion(v)}, true
		}
	}
	return nil, false
}

func unmet(info client.Info) error {
	if info.Version == 0 {
		return failf(conditionFailed, "condition not met: the object does not exist")
	}
	return failf(conditionFailed, "condition not met: the object is at version %d", info.Version)
}
