package codec

import (
	"math"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

// Identity is the content of the identity file.
type Identity struct {
	Token   uint64
	Salt    uint64 // marks the log's frames
	Cluster string
}

// Checkpoint is the content of the checkpoint file: what Badger holds at one timestamp.
type Checkpoint struct {
	Timestamp  uint64
	Batch      uint64 // the last one included
	Generation uint64 // the highest one given out
	Volumes    map[placement.VolumeID]Summary
	Dead       []Space // cleared, and not yet swept
}

// Summary is a volume's part of a Checkpoint.
type Summary struct {
	Generation uint64
	Standing   chain.Standing
	Committed  chain.Seq
	Sent       uint32 // how many updates follow Committed
	Horizon    placement.Era
	Clock      time.Duration
	Objects    chain.Digest
	ValueBytes int64        // of the objects that are not inline, as the index rounds them
	Notes      chain.Digest // of the RecordSums of its sessions and updates
}

// sealFile stores the fields twice, since one bad bit in these files would cost the whole folder.
func sealFile(name string, record []byte) []byte {
	record = sealRecord([]byte(name), record)
	return append(record, record...)
}

func openFile(name string, content []byte) (reader, error) {
	half := len(content) / 2
	if r, err := openRecord([]byte(name), content[:half]); err == nil {
		return r, nil
	}
	return openRecord([]byte(name), content[half:])
}

// EncodeIdentity returns the content of the identity file.
func EncodeIdentity(id Identity) []byte {
	return sealFile("identity", appendBytes(appendWord(appendWord(newRecord(0), id.Token), id.Salt), id.Cluster))
}

// DecodeIdentity undoes EncodeIdentity.
func DecodeIdentity(content []byte) (Identity, error) {
	r, err := openFile("identity", content)
	if err != nil {
		return Identity{}, err
	}
	id := Identity{Token: r.word(), Salt: r.word(), Cluster: r.text()}
	return id, r.end()
}

// EncodeCheckpoint returns the content of the checkpoint file.
func EncodeCheckpoint(c *Checkpoint) []byte {
	b := appendNumber(appendNumber(appendNumber(newRecord(0), c.Timestamp), c.Batch), c.Generation)
	b = appendNumber(b, len(c.Volumes))
	for id, s := range c.Volumes {
		b = appendStanding(appendNumber(appendNumber(b, id), s.Generation), s.Standing)
		b = appendNumber(appendNumber(appendNumber(b, s.Committed), s.Sent), s.Horizon)
		b = appendDigest(appendNumber(appendDigest(appendNumber(b, s.Clock), s.Objects), s.ValueBytes), s.Notes)
	}
	b = appendNumber(b, len(c.Dead))
	for _, s := range c.Dead {
		b = appendNumber(appendNumber(b, s.Generation), s.Volume)
	}
	return sealFile("checkpoint", b)
}

// DecodeCheckpoint undoes EncodeCheckpoint.
func DecodeCheckpoint(content []byte) (*Checkpoint, error) {
	r, err := openFile("checkpoint", content)
	if err != nil {
		return nil, err
	}
	c := &Checkpoint{Timestamp: r.number(), Batch: r.number(), Generation: r.number()}
	c.Volumes = make(map[placement.VolumeID]Summary)
	for n := r.count(); n > 0 && !r.bad; n-- {
		id := r.volume()
		c.Volumes[id] = Summary{
			Generation: r.number(),
			Standing:   r.standing(),
			Committed:  chain.Seq(r.number()),
			Sent:       uint32(r.upTo(math.MaxInt32)),
			Horizon:    placement.Era(r.number()),
			Clock:      time.Duration(r.number()),
			Objects:    r.digest(),
			ValueBytes: int64(r.number()),
			Notes:      r.digest(),
		}
	}
	for n := r.count(); n > 0 && !r.bad; n-- {
		c.Dead = append(c.Dead, Space{Generation: r.number(), Volume: r.volume()})
	}
	return c, r.end()
}

func appendDigest(b []byte, d chain.Digest) []byte {
	return appendWord(appendNumber(b, d.Count), d.Sum)
}

func (r *reader) digest() chain.Digest { return chain.Digest{Count: r.number(), Sum: r.word()} }
