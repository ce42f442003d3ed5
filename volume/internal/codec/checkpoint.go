package codec

import (
	"bytes"
	"math"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/bitset"
)

// Checkpoint describes the store as of the end of one batch.
type Checkpoint struct {
	Batch      uint64
	Log        uint32 // the segment in which the later batches begin
	Generation uint32 // the highest one given out
	Volumes    [][]byte
	Segments   []Segment
	Ordered    bool      // the runs hold every object
	Runs       [][]Table // the newest first
}

// Segment describes a segment that takes no more records.
type Segment struct {
	Number                  uint32
	Packed                  bool // the collector wrote it
	FrameBytes, FooterBytes uint32
	Live                    bitset.Set // the ordinals of the records that are part of a committed object
}

// Table describes one of Badger's tables.
type Table struct {
	Number  uint64
	Bytes   int64
	Trailer uint64 // the checksum of its last bytes
}

// Volume is a replica without its objects. The updates in its Sent lack what their records hold.
type Volume struct {
	ID         placement.VolumeID
	Generation uint32
	Digest     chain.Digest
	Pieces     int // the records of its objects that have several; the digest covers only the last of each
	State      chain.State
	Records    []Hint // of Sent; just the place and the sum
}

const checkpointName = "segments/checkpoint"

// EncodeCheckpoint returns the content of the checkpoint file.
func EncodeCheckpoint(c *Checkpoint) []byte {
	b := appendNumber(appendNumber(appendNumber(appendNumber(nil, c.Batch), c.Log), c.Generation), len(c.Volumes))
	for _, v := range c.Volumes {
		b = appendBytes(b, v)
	}
	b = appendNumber(b, len(c.Segments))
	for _, s := range c.Segments {
		b = appendBytes(appendNumber(appendNumber(appendFlag(appendNumber(b, s.Number), s.Packed), s.FrameBytes), s.FooterBytes), []byte(s.Live))
	}
	b = appendNumber(appendFlag(b, c.Ordered), len(c.Runs))
	for _, run := range c.Runs {
		b = appendNumber(b, len(run))
		for _, t := range run {
			b = appendWord(appendNumber(appendNumber(b, t.Number), t.Bytes), t.Trailer)
		}
	}
	return sealFile(checkpointName, b)
}

// DecodeCheckpoint undoes EncodeCheckpoint.
func DecodeCheckpoint(content []byte) (*Checkpoint, error) {
	r, err := OpenFile(checkpointName, content)
	if err != nil {
		return nil, err
	}
	c := &Checkpoint{Batch: r.Number(), Log: r.uint32(), Generation: r.uint32()}
	for n := r.Count(); n > 0 && !r.Bad; n-- {
		c.Volumes = append(c.Volumes, bytes.Clone(r.Bytes()))
	}
	for n := r.Count(); n > 0 && !r.Bad; n-- {
		c.Segments = append(c.Segments, Segment{
			Number: r.uint32(), Packed: r.flag(), FrameBytes: r.uint32(), FooterBytes: r.uint32(), Live: bytes.Clone(r.Bytes()),
		})
	}
	c.Ordered = r.flag()
	for n := r.Count(); n > 0 && !r.Bad; n-- {
		var run []Table
		for tables := r.Count(); tables > 0 && !r.Bad; tables-- {
			run = append(run, Table{Number: r.Number(), Bytes: int64(r.uint32()), Trailer: r.Word()})
		}
		c.Runs = append(c.Runs, run)
	}
	return c, r.End()
}

// EncodeVolume returns an item of Checkpoint.Volumes.
func EncodeVolume(v *Volume) []byte {
	b := appendNumber(appendDigest(appendNumber(appendNumber(nil, v.ID), v.Generation), v.Digest), v.Pieces)
	b = appendLedger(appendNumber(appendStanding(b, v.State.Standing), v.State.Committed), &v.State.Ledger)
	b = appendNumber(b, len(v.State.Sent))
	for i, u := range v.State.Sent {
		p := v.Records[i].Place
		b = appendNumber(appendNumber(appendNumber(appendNumber(appendEnvelope(b, u), p.Segment), p.Offset), p.Length), p.Ordinal)
		b = appendWord(b, v.Records[i].Sum)
	}
	return b
}

// DecodeVolume undoes EncodeVolume.
func DecodeVolume(b []byte) (*Volume, error) {
	r := Reader{Rest: b}
	v := &Volume{ID: r.Volume(), Generation: r.uint32(), Digest: r.Digest(), Pieces: r.UpTo(math.MaxInt)}
	v.State = chain.State{Standing: r.Standing(), Committed: chain.Seq(r.Number()), Ledger: *r.Ledger()}
	for n := r.Count(); n > 0 && !r.Bad; n-- {
		v.State.Sent = append(v.State.Sent, r.envelope())
		v.Records = append(v.Records, Hint{Place: Place{Segment: r.uint32(), Offset: r.uint32(), Length: r.uint32(), Ordinal: r.uint32()}, Sum: r.Word()})
	}
	return v, r.End()
}
