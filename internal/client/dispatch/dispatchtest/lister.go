package dispatchtest

import (
	"slices"
	"strings"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/placement"
)

// Lister answers OP_LIST as a server would. Every object has version 1, size 2 and checksum 3.
type Lister struct {
	IDs       []string // in order
	Volumes   int      // of the cluster
	PageLimit int      // ends pages early, if above zero
	Release1  bool     // it refuses a set of volumes, and a delimiter

	// Vouches, if set, chooses which of a request's further volumes are listed.
	Vouches func(placement.VolumeID) bool
}

// Handler returns the server's side of a listing.
func (l Lister) Handler() Handler {
	byVolume := make([][]string, l.Volumes)
	for _, id := range l.IDs {
		volume := placement.VolumeOf(id, l.Volumes)
		byVolume[volume] = append(byVolume[volume], id)
	}
	return func(r *api.Request) *api.Reply {
		if r.Limit < 1 || r.Limit > 1000 || len(r.After) > placement.MaxIDBytes || l.Release1 && len(r.Volumes)+len(r.Delimiter) > 0 {
			return &api.Reply{Status: api.Status_STATUS_INVALID}
		}
		ids := slices.Clone(byVolume[r.Volume])
		var unlisted placement.VolumeSet
		for volume := range placement.VolumeSet(r.Volumes).Except(nil) {
			switch {
			case uint32(volume) == r.Volume:
			case l.Vouches == nil || l.Vouches(volume):
				ids = append(ids, byVolume[volume]...)
			default:
				unlisted.Add(volume)
			}
		}
		slices.Sort(ids)
		headers, limit := Listed(ids, string(r.Id), string(r.After), string(r.Delimiter)), int(r.Limit)
		if l.PageLimit > 0 {
			limit = min(limit, l.PageLimit)
		}
		return &api.Reply{Status: api.Status_STATUS_OK, Headers: headers[:min(limit, len(headers))], More: len(headers) > limit, Unlisted: unlisted}
	}
}

// Listed is the model of a listing: all that it gives of the sorted ids.
func Listed(ids []string, prefix, after, delimiter string) (headers []*api.Header) {
	for _, id := range ids {
		rest, matches := strings.CutPrefix(id, prefix)
		before, _, cut := strings.Cut(rest, delimiter)
		if cut = cut && delimiter != ""; cut {
			id = prefix + before + delimiter
		}
		if !matches || id <= after {
			continue
		}
		h := &api.Header{Id: []byte(id), IsPrefix: cut}
		if !cut {
			h.Version, h.Size, h.Checksum = 1, 2, 3
		}
		headers, after = append(headers, h), id
	}
	return headers
}
