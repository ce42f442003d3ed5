package order

import (
	"cmp"
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/dgraph-io/badger/v4/y"

	"github.com/catenastore/catena/volume/internal/codec"
)

// blocks hold changes in the order in which they came. Each is its flags, two lengths, a key and a value.
type blocks [][]byte

// note is where a change lies in blocks. With no pointers, many of them sort quickly.
type note struct {
	word                 uint64 // eight bytes of the key, during a sort
	block, offset        uint32 // of the key
	keyBytes, valueBytes uint16
	flags                byte
}

func (b blocks) key(n note) []byte { return b[n.block][n.offset:][:n.keyBytes] }
func (b blocks) value(n note) []byte {
	return b[n.block][n.offset+uint32(n.keyBytes):][:n.valueBytes]
}

func (b blocks) notes() (notes []note, bytes int) {
	for _, block := range b {
		bytes += len(block)
	}
	notes = make([]note, 0, bytes/48)
	for i, block := range b {
		for at := 0; at < len(block); {
			n := note{
				block: uint32(i), offset: uint32(at + noteHeadBytes), flags: block[at],
				keyBytes: binary.LittleEndian.Uint16(block[at+1:]), valueBytes: binary.LittleEndian.Uint16(block[at+3:]),
			}
			notes, at = append(notes, n), int(n.offset)+int(n.keyBytes)+int(n.valueBytes)
		}
	}
	return notes, bytes
}

// sort orders notes whose keys agree in their first depth bytes: by key, and then by age. It takes eight
// bytes of each key at a time, so that a key is fetched from memory a few times, and not for every comparison.
func (b blocks) sort(notes, scratch []note, depth int) {
	const few, suffixBytes = 2, codec.SpaceBytes
	longer := false
	for i := 0; i < len(notes) && len(notes) > few; i++ {
		var word [8]byte
		key := b.key(notes[i])
		longer = copy(word[:], key[min(depth, len(key)-suffixBytes):len(key)-suffixBytes]) > 0 || longer
		notes[i].word = binary.BigEndian.Uint64(word[:])
	}
	if !longer {
		slices.SortFunc(notes, func(m, n note) int {
			return cmp.Or(y.CompareKeys(b.key(m), b.key(n)), cmp.Compare(m.block, n.block), cmp.Compare(m.offset, n.offset))
		})
		return
	}
	sortByWord(notes, scratch)
	for len(notes) > 0 {
		equal := 1
		for equal < len(notes) && notes[equal].word == notes[0].word {
			equal++
		}
		if equal > 1 {
			b.sort(notes[:equal], scratch, depth+8)
		}
		notes = notes[equal:]
	}
}

// sortByWord is a stable radix sort, on the highest eight bits in which the words differ.
func sortByWord(notes, scratch []note) {
	const few = 24
	if len(notes) <= few {
		for i := range notes {
			for j := i; j > 0 && notes[j].word < notes[j-1].word; j-- {
				notes[j], notes[j-1] = notes[j-1], notes[j]
			}
		}
		return
	}
	var differing uint64
	for i := range notes {
		differing |= notes[i].word ^ notes[0].word
	}
	if differing == 0 {
		return
	}
	shift := max(bits.Len64(differing)-8, 0)
	var counts, next [256]int
	for i := range notes {
		counts[byte(notes[i].word>>shift)]++
	}
	for digit := 1; digit < len(next); digit++ {
		next[digit] = next[digit-1] + counts[digit-1]
	}
	for _, n := range notes {
		digit := byte(n.word >> shift)
		scratch[next[digit]] = n
		next[digit]++
	}
	copy(notes, scratch)
	for digit, count := range counts {
		if count > 1 {
			sortByWord(notes[next[digit]-count:next[digit]], scratch)
		}
	}
}

// outcome returns the last note of each key, in order, with the flags of all its changes together.
func (b blocks) outcome(notes, scratch []note) []note {
	b.sort(notes, scratch, 0)
	kept := notes[:0]
	for i := 0; i < len(notes); i++ {
		oldest := notes[i]
		for i+1 < len(notes) && slices.Equal(b.key(notes[i+1]), b.key(oldest)) {
			i++
		}
		last := notes[i]
		if last.flags = combine(last.flags, oldest.flags); !needless(last.flags) {
			kept = append(kept, last)
		}
	}
	return kept
}

// run returns the outcome of the changes under both keys, in memory.
func (b blocks) run() (*run, error) {
	notes, bytes := b.notes()
	scratch, count := make([]note, len(notes)), len(notes)
	notes = b.outcome(notes, scratch)
	out := builder{run: newRun(nil), tableBytes: memoryTableBytes, sizeHint: len(notes) * (2*bytes/max(count, 1) + codec.SpaceBytes)}
	for i, n := range notes {
		key := b.key(n)
		if err := out.add(key, b.value(n), n.flags); err != nil {
			return out.finish(err)
		}
		notes[i].word = binary.BigEndian.Uint64(key[len(key)-codec.SpaceBytes:])
	}
	sortByWord(notes, scratch) // each volume's IDs stay in order
	var key []byte
	for _, n := range notes {
		key = codec.AppendByVolume(key[:0], b.key(n))
		if err := out.add(key, b.value(n), n.flags); err != nil {
			return out.finish(err)
		}
	}
	return out.finish(nil)
}
