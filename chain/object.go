package chain

import (
	"bytes"
	"encoding/binary"
	"time"

	"github.com/cespare/xxhash/v2"
)

// Header describes an object.
type Header struct {
	ID       string // in a Store, the key: see [ObjectID]
	Version  Seq
	Size     int
	Checksum uint64 // of the value
	Modified int64  // in Unix nanoseconds; nothing depends on it
	Traits   *Traits
}

func (h *Header) exists() bool  { return h.Version != 0 }
func (h *Header) isLarge() bool { return h.Traits.upload() != noUpload }

// MaxAttributeBytes bounds Traits.Attributes.
const MaxAttributeBytes = 2600

// Traits are an object's optional properties. A plain object has nil, and pays for none of them.
// They are shared: never edit them.
type Traits struct {
	Expires    time.Duration // on the volume's clock; zero is never
	Attributes string        // the shell's encoding of a content type and metadata
	Parts      Parts
}

// Parts says where the bytes of a large object are. Its own value is empty.
type Parts struct {
	Upload   Seq   // zero unless the object is large
	Bytes    int   // of each part but the last
	Size     int64 // of them all
	Checksum uint64
	Layout   Layout
}

// Layout says in which volumes the parts of a large object are.
type Layout uint8

// The layouts. Their values match api.Layout, and are stored.
const (
	LayoutLocal     Layout = iota // in the object's own volume
	LayoutStriped                 // spread over all volumes
	LayoutMultipart               // in the stripes of its pieces, which a manifest lists
)

// Get returns the traits, which are all zero if t is nil.
func (t *Traits) Get() Traits {
	if t == nil {
		return Traits{}
	}
	return *t
}

func (t *Traits) upload() Seq   { return t.Get().Parts.Upload }
func (t *Traits) expires() bool { return t != nil && t.Expires != 0 }

func (t *Traits) expiredAt(clock time.Duration) bool { return t.expires() && t.Expires <= clock }

// Bytes estimates the memory that t holds.
func (t *Traits) Bytes() int {
	if t == nil {
		return 0
	}
	return 64 + len(t.Attributes)
}

// Object is a header and its value. The value is shared: never edit it.
type Object struct {
	Header
	Value []byte
	// HashState, if not empty, lets an append go on with the checksum without reading the value.
	HashState string
}

// intact reports whether an object from another server may be stored.
func (o *Object) intact() bool {
	return o.Checksum == Checksum(o.Value) && len(o.HashState) <= MaxHashStateBytes
}

// cut leaves only some bytes of the value, and their size and checksum. A length of zero leaves all.
// It copies a short range, which would otherwise keep the whole value in memory.
func (o *Object) cut(offset, length int) {
	if length == 0 {
		return
	}
	whole := o.Value
	rest := whole[min(offset, len(whole)):]
	if o.Value = rest[:min(length, len(rest))]; len(o.Value) < len(whole)/2 {
		o.Value = bytes.Clone(o.Value)
	}
	o.Size, o.Checksum = len(o.Value), Checksum(o.Value)
}

// MaxHashStateBytes bounds a HashState.
const MaxHashStateBytes = 128

// Checksum returns the checksum that goes with a value.
func Checksum(value []byte) uint64 { return xxhash.Sum64(value) }

// Sum is the header's share of a Digest.
func (h Header) Sum() uint64 {
	var words [12 * 8]byte
	b := appendWords(words[:0], xxhash.Sum64String(h.ID), uint64(h.Version), uint64(h.Size), h.Checksum, uint64(h.Modified))
	if t := h.Traits; t != nil {
		p := t.Parts
		b = appendWords(b, uint64(t.Expires), xxhash.Sum64String(t.Attributes), uint64(p.Upload), uint64(p.Bytes), uint64(p.Size), p.Checksum)
		if p.Layout != LayoutLocal { // release 1 must get the same sum for all that it can hold
			b = appendWords(b, uint64(p.Layout))
		}
	}
	return xxhash.Sum64(b)
}

func appendWords(b []byte, words ...uint64) []byte {
	for _, w := range words {
		b = binary.LittleEndian.AppendUint64(b, w)
	}
	return b
}

// Digest summarises a set of objects, whatever their order.
type Digest struct {
	Count uint64
	Sum   uint64
}

// Add counts in an object by its Header.Sum.
func (d *Digest) Add(sum uint64) { d.Count++; d.Sum += sum }

// Remove undoes Add.
func (d *Digest) Remove(sum uint64) { d.Count--; d.Sum -= sum }
