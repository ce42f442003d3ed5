package codec

import (
	"math"

	"github.com/catenastore/catena/placement"
)

// Place is where a value that is not inline lies in the files of values. It is zero for one that is.
type Place struct {
	File   uint64
	Offset int64
	Size   int
}

func appendPlace(b []byte, p Place) []byte {
	return appendNumber(appendNumber(appendNumber(b, p.File), p.Offset), p.Size)
}

func (r *reader) place() Place {
	return Place{File: r.number(), Offset: int64(r.upTo(math.MaxInt32)), Size: r.upTo(placement.MaxValueBytes)}
}

// EncodePlace returns a record of KindValue.
func EncodePlace(key []byte, p Place) []byte { return sealRecord(key, appendPlace(newRecord(16), p)) }

// DecodePlace undoes EncodePlace.
func DecodePlace(key, record []byte) (Place, error) {
	r, err := openRecord(key, record)
	if err != nil {
		return Place{}, err
	}
	p := r.place()
	return p, r.end()
}
