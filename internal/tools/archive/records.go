package archive

import (
	"errors"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

// Origin is the payload of the first frame.
type Origin struct {
	Cluster string    `json:"cluster"`
	Began   time.Time `json:"began"`
	Volumes int       `json:"volumes"`
}

// Totals count objects, and the bytes of their values.
type Totals struct {
	Objects int64 `json:"objects"`
	Bytes   int64 `json:"bytes"`
}

func (t *Totals) add(more Totals) { t.Objects, t.Bytes = t.Objects+more.Objects, t.Bytes+more.Bytes }

// Summary describes an archive.
type Summary struct {
	Origin
	Totals
}

// volumeEnd is the payload of kindVolume.
type volumeEnd struct {
	Volume  int            `json:"volume"`
	Version client.Version `json:"version"`
	Totals
}

func encodeObject(info client.Info) ([]byte, error) {
	o := &api.SnapshotObject{Header: &api.Header{
		Id: []byte(info.ID), Version: uint64(info.Version), Size: uint64(info.Size), Checksum: info.Checksum,
		ModifiedUnixNanos: info.Modified.UnixNano(), TtlNanos: int64(info.TTL),
	}}
	if info.ContentType != "" || len(info.Metadata) > 0 {
		o.Attributes = &api.Attributes{ContentType: info.ContentType, Metadata: info.Metadata}
	}
	return o.MarshalVT()
}

// decodeObject refuses all that a cluster would, so that a restore does not stop halfway.
func decodeObject(payload []byte) (client.Info, error) {
	var o api.SnapshotObject
	if err := o.UnmarshalVT(payload); err != nil {
		return client.Info{}, err
	}
	h := o.Header
	if len(h.GetId()) == 0 || len(h.Id) > client.MaxIDBytes || h.Size > client.MaxUploadBytes ||
		h.TtlNanos < 0 || time.Duration(h.TtlNanos) > placement.MaxTTL {
		return client.Info{}, errors.New("its ID, size or time to live is out of range")
	}
	return admin.ObjectInfo(&o), wire.CheckAttributes(o.Attributes)
}
