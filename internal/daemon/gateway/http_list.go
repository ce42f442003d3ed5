package gateway

import (
	"cmp"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

type listReply struct {
	Objects  []listEntry  `json:"objects"`
	Prefixes []listPrefix `json:"prefixes,omitempty"`
	Next     string       `json:"next,omitempty"`
}

type listEntry struct {
	ID         string    `json:"id,omitempty"` // left out unless JSON can hold it exactly
	EncodedID  string    `json:"encoded_id"`
	Version    uint64    `json:"version"`
	Size       int64     `json:"size"`
	Checksum   string    `json:"checksum"`
	Modified   time.Time `json:"modified"`
	TTLSeconds int64     `json:"ttl_seconds,omitempty"`
}

type listPrefix struct {
	ID        string `json:"id,omitempty"` // as in a listEntry
	EncodedID string `json:"encoded_id"`
}

// textID returns id if a JSON string can hold it exactly, and otherwise "".
func textID(id string) string {
	if !utf8.ValidString(id) {
		return ""
	}
	return id
}

// encodeID returns what stands for id in a path and in a query alike.
func encodeID(id string) string {
	if id == "." || id == ".." { // which clients would resolve
		return strings.Repeat("%2E", len(id))
	}
	return strings.ReplaceAll(url.QueryEscape(id), "+", "%20")
}

// checkListing refuses what a listing would otherwise ignore.
func (x *exchange) checkListing() error {
	if err := checkHeaders(x.r); err != nil {
		return err
	}
	wanted, err := parseConditions(x.r.Header)
	if err != nil {
		return err
	}
	if wanted.unmodifiedSince != nil || !allAre(wanted.match, "*") {
		return failf(conditionFailed, "condition not met: a listing has no version and no date")
	}
	return x.refuseBody("give prefix, after, delimiter and limit in the query")
}

func (x *exchange) listing() error {
	if err := x.allow(http.MethodGet, http.MethodHead); err != nil {
		return err
	}
	query, err := x.query("prefix", "after", "delimiter", "limit")
	if err != nil {
		return err
	}
	limit, err := strconv.Atoi(cmp.Or(query.Get("limit"), "0"))
	if err != nil || limit < 0 {
		return failf(invalid, "limit must be a number from 1 to %d, not %.40q", maxPageObjects, query.Get("limit"))
	}
	if err := x.await(x.r.Context()); err != nil {
		return err
	}
	release, err := x.takePlace()
	if err != nil {
		return err
	}
	defer release()
	if err := x.checkListing(); err != nil {
		return err
	}
	p, err := x.list(x.r.Context(), x.who, query.Get("prefix"), query.Get("after"), query.Get("delimiter"), limit)
	if err != nil {
		return err
	}
	defer p.release()

	reply := listReply{Objects: make([]listEntry, 0, len(p.entries)), Next: encodeID(p.next)}
	for _, info := range p.entries {
		if info.IsPrefix {
			reply.Prefixes = append(reply.Prefixes, listPrefix{ID: textID(info.ID), EncodedID: encodeID(info.ID)})
			continue
		}
		reply.Objects = append(reply.Objects, listEntry{
			ID: textID(info.ID), EncodedID: encodeID(info.ID), Version: uint64(info.Version), Size: info.Size,
			Checksum: checksum(info), Modified: info.Modified.UTC(), TTLSeconds: ttlSeconds(info),
		})
	}
	x.writeJSON(http.StatusOK, reply)
	return nil
}
