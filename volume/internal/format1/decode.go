package format1

import (
	"bytes"
	"encoding/binary"
	"math"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
)

// maxInlineBytes is the largest value that shares a record with its header.
const maxInlineBytes = 2048

// The kinds of record, in the order of their keys.
const (
	kindHeader  = 'h' // named by the object's ID
	kindSession = 's' // a part of one, named by the client's ID and the part's number
	kindUpdate  = 'u' // a member of Sent, named by its Seq
	kindValue   = 'v' // the place of a value, named by the object's ID
)

const prefixBytes = 12

type checkpoint struct {
	timestamp, batch uint64
	volumes          map[placement.VolumeID]*summary
}

type summary struct {
	prefix                 []byte // of its keys
	state                  chain.State
	sent                   int
	objects, ledgerAndSent chain.Digest // of the records of each
}

func (s *summary) key(kind byte, name string) []byte {
	return append(append(bytes.Clone(s.prefix), kind), name...)
}

// place is where a value that is not inline lies. It is zero for one that is.
type place struct {
	file   uint64
	offset int64
	size   int
}

func decodeCheckpoint(content []byte) (*checkpoint, error) {
	r, err := codec.OpenFile(checkpointFile, content)
	if err != nil {
		return nil, err
	}
	c := &checkpoint{timestamp: r.Number(), batch: r.Number(), volumes: make(map[placement.VolumeID]*summary)}
	r.Number() // the highest generation
	for n := r.Count(); n > 0 && !r.Bad; n-- {
		id, generation, s := r.Volume(), r.Number(), &summary{}
		s.prefix = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(nil, generation), uint32(id))
		s.state.Standing, s.state.Committed, s.sent = r.Standing(), chain.Seq(r.Number()), r.UpTo(math.MaxInt32)
		s.state.Ledger = chain.Ledger{Horizon: placement.Era(r.Number()), Clock: time.Duration(r.Number())}
		s.objects = r.Digest()
		r.Number() // the bytes of its large values
		s.ledgerAndSent, c.volumes[id] = r.Digest(), s
	}
	for n := 2 * r.Count(); n > 0 && !r.Bad; n-- {
		r.Number() // the generations and volumes that were cleared
	}
	return c, r.End()
}

// decodeHeader returns an object with its value if that is inline. The value shares the record's memory.
func decodeHeader(key, record []byte) (chain.Object, error) {
	r := codec.Reader{Rest: record}
	sum := r.Word()
	o := chain.Object{Header: r.Header(string(key[prefixBytes+1:]))}
	if r.Bad || sum != codec.Checksum(key, record[8:len(record)-len(r.Rest)]) {
		return chain.Object{}, codec.ErrChecksum
	}
	if o.Size <= maxInlineBytes {
		o.Value = r.Take(o.Size)
	}
	return o, r.End()
}

func readPlace(r *codec.Reader) place {
	return place{file: r.Number(), offset: int64(r.UpTo(math.MaxInt32)), size: r.UpTo(placement.MaxValueBytes)}
}

func readUpdate(r *codec.Reader) *chain.Update {
	return &chain.Update{
		Seq: chain.Seq(r.Number()), Effect: chain.Effect(r.UpTo(int(chain.EffectCheck))), ID: r.Text(), Value: bytes.Clone(r.Bytes()),
		Checksum: r.Word(), Modified: int64(r.Word()), Traits: r.Traits(), Stamp: r.Stamp(), Result: r.Result(),
		Horizon: placement.Era(r.Number()), Clock: time.Duration(r.Number()),
	}
}

func decodeWrites(b []byte) ([]chain.Write, error) {
	r := codec.Reader{Rest: b}
	var writes []chain.Write
	for len(r.Rest) > 0 {
		w := chain.Write{Kind: chain.WriteKind(r.UpTo(math.MaxUint8)), Volume: r.Volume()}
		switch w.Kind {
		case chain.WriteAppend:
			w.Update = readUpdate(&r)
		case chain.WriteCommit:
			w.Seq = chain.Seq(r.Number())
		case chain.WriteStanding:
			w.Standing = r.Standing()
		case chain.WriteRebase:
			w.Standing, w.Seq, w.Ledger = r.Standing(), chain.Seq(r.Number()), r.Ledger()
		case chain.WriteObject:
			w.Object = chain.Object{Header: r.Header(r.Text()), Value: bytes.Clone(r.Bytes())}
		case chain.WriteErase:
			w.Object.ID = r.Text()
		case chain.WriteClear:
		default:
			r.Fail()
		}
		writes = append(writes, w)
	}
	return writes, r.End()
}
