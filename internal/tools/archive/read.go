package archive

import (
	"context"
	"encoding/json"
	"errors"
	"io"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/placement"
)

var (
	errRestarted = errors.New("the volume starts again")
	errChanged   = errors.New("the archive has changed since it was checked")
)

// Checked is an archive that was read to its end, and passed every checksum.
type Checked struct {
	Summary
	starts []int64 // for each volume, the offset of the try that counts
	first  uint64  // the checksum after the first frame
	last   uint64  // and after the last
}

// Check reads an archive to its end.
func Check(ctx context.Context, in io.Reader) (*Checked, error) {
	r, err := newReader(in)
	if err != nil {
		return nil, err
	}
	if err := r.run(ctx, func(client.Info) error { return nil }); err != nil {
		return nil, err
	}
	return &r.found, nil
}

// each reads the archive again, and visits its objects. A backup may have tried a volume several times, and only the last try counts.
func (c *Checked) each(ctx context.Context, in io.Reader, visit func(client.Info, io.Reader) error) error {
	r, err := newReader(in)
	if err != nil {
		return err
	}
	if r.found.first != c.first {
		return errChanged
	}
	err = r.run(ctx, func(info client.Info) error {
		if r.frames.start < c.starts[len(r.found.starts)] {
			return nil
		}
		return visit(info, &r.value)
	})
	if err == nil && r.found.last != c.last {
		return errChanged
	}
	return err
}

// reader checks that an archive's frames come in a valid order, and add up.
type reader struct {
	frames *frameReader
	found  Checked
	value  value

	// The try at a volume that is under way.
	start  int64
	totals Totals
	lastID string
}

func newReader(in io.Reader) (*reader, error) {
	frames, err := newFrameReader(in)
	if err != nil {
		return nil, err
	}
	k, payload, err := frames.read()
	if err != nil {
		return nil, err
	}
	r := &reader{frames: frames, found: Checked{first: frames.sum.Sum64()}}
	if origin := &r.found.Origin; k != kindOrigin || json.Unmarshal(payload, origin) != nil || origin.Volumes < 1 || origin.Volumes > placement.MaxVolumes {
		return nil, frames.damaged("it does not say where it came from")
	}
	return r, nil
}

func (r *reader) run(ctx context.Context, visit func(client.Info) error) error {
	for r.restart(); len(r.found.starts) < r.found.Volumes; {
		k, payload, err := r.frames.read()
		switch {
		case err != nil:
		case ctx.Err() != nil:
			err = ctx.Err()
		case k == kindObject:
			err = r.object(ctx, payload, visit)
		case k == kindVolume:
			err = r.endVolume(payload)
		case k == kindRestart:
			err = errRestarted
		default:
			err = r.frames.damaged("a frame of kind %q is out of place", k)
		}
		if errors.Is(err, errRestarted) {
			r.restart()
		} else if err != nil {
			return err
		}
	}
	if k, _, err := r.frames.read(); err != nil {
		return err
	} else if k != kindEnd {
		return r.frames.damaged("it goes on after its last volume")
	}
	r.found.last = r.frames.sum.Sum64()
	return r.frames.expectEnd()
}

func (r *reader) restart() { r.start, r.totals, r.lastID = r.frames.offset, Totals{}, "" }

func (r *reader) object(ctx context.Context, payload []byte, visit func(client.Info) error) error {
	info, err := decodeObject(payload)
	if err != nil {
		return r.frames.damaged("an object is invalid: %v", err)
	}
	if info.ID <= r.lastID || int(placement.VolumeOf(info.ID, r.found.Volumes)) != len(r.found.starts) {
		return r.frames.damaged("object %.80q is out of place", info.ID)
	}
	r.lastID = info.ID
	r.totals.add(Totals{1, info.Size})
	r.value = value{ctx: ctx, frames: r.frames, info: info, left: info.Size}
	r.value.sum.Reset()
	if err := visit(info); err != nil {
		return err
	}
	if _, err := io.Copy(io.Discard, &r.value); !errors.Is(err, errWrongValue) {
		return err
	}
	// A backup learns that a value is wrong only once it has written it, and then starts the volume again.
	// So a wrong value is damage unless a restart follows.
	if k, _, err := r.frames.read(); err != nil {
		return err
	} else if k == kindRestart {
		return errRestarted
	}
	return r.frames.damaged("object %.80q fails its checksum", info.ID)
}

func (r *reader) endVolume(payload []byte) error {
	var end volumeEnd
	if json.Unmarshal(payload, &end) != nil || end.Volume != len(r.found.starts) || end.Totals != r.totals {
		return r.frames.damaged("volume %d does not add up", len(r.found.starts))
	}
	r.found.add(r.totals)
	r.found.starts = append(r.found.starts, r.start)
	r.restart()
	return nil
}
