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

// change says where one key and its value lie in blocks. With no pointers, many of them sort fast.
type change struct {
	word                 uint64 // eight bytes of the key, during a sort
	block, offset        uint32 // of the key
	keyBytes, valueBytes uint16
	flags                byte
}

func (b blocks) key(c change) []byte { return b[c.block][c.offset:][:c.keyBytes] }
func (b blocks) value(c change) []byte {
	return b[c.block][c.offset+uint32(c.keyBytes):][:c.valueBytes]
}

func (b blocks) changes() (changes []change, bytes int) {
	for _, block := range b {
		bytes += len(block)
	}
	changes = make([]change, 0, bytes/48)
	for i, block := range b {
		for at := 0; at < len(block); {
			c := change{
				block: uint32(i), offset: uint32(at + changeHeadBytes), flags: block[at],
				keyBytes: binary.LittleEndian.Uint16(block[at+1:]), valueBytes: binary.LittleEndian.Uint16(block[at+3:]),
			}
			changes, at = append(changes, c), int(c.offset)+int(c.keyBytes)+int(c.valueBytes)
		}
	}
	return changes, bytes
}

// sort orders changes whose keys agree in their first depth bytes: by key, and then by age. It takes eight
// bytes of each key at a time, so that a key is fetched from memory a few times, and not for every comparison.
func (b blocks) sort(changes, scratch []change, depth int) {
	const few, suffixBytes = 2, codec.KeyspaceBytes
	longer := false
	for i := 0; i < len(changes) && len(changes) > few; i++ {
		var word [8]byte
		key := b.key(changes[i])
		longer = copy(word[:], key[min(depth, len(key)-suffixBytes):len(key)-suffixBytes]) > 0 || longer
		changes[i].word = binary.BigEndian.Uint64(word[:])
	}
	if !longer {
		slices.SortFunc(changes, func(c, d change) int {
			return cmp.Or(y.CompareKeys(b.key(c), b.key(d)), cmp.Compare(c.block, d.block), cmp.Compare(c.offset, d.offset))
		})
		return
	}
	sortByWord(changes, scratch)
	for len(changes) > 0 {
		equal := 1
		for equal < len(changes) && changes[equal].word == changes[0].word {
			equal++
		}
		if equal > 1 {
			b.sort(changes[:equal], scratch, depth+8)
		}
		changes = changes[equal:]
	}
}

// sortByWord is a stable radix sort, on the highest eight bits in which the words differ.
func sortByWord(changes, scratch []change) {
	const few = 24
	if len(changes) <= few {
		for i := range changes {
			for j := i; j > 0 && changes[j].word < changes[j-1].word; j-- {
				changes[j], changes[j-1] = changes[j-1], changes[j]
			}
		}
		return
	}
	var differing uint64
	for i := range changes {
		differing |= changes[i].word ^ changes[0].word
	}
	if differing == 0 {
		return
	}
	shift := max(bits.Len64(differing)-8, 0)
	var counts, next [256]int
	for i := range changes {
		counts[byte(changes[i].word>>shift)]++
	}
	for digit := 1; digit < len(next); digit++ {
		next[digit] = next[digit-1] + counts[digit-1]
	}
	for _, c := range changes {
		digit := byte(c.word >> shift)
		scratch[next[digit]] = c
		next[digit]++
	}
	copy(changes, scratch)
	for digit, count := range counts {
		if count > 1 {
			sortByWord(changes[next[digit]-count:next[digit]], scratch)
		}
	}
}

// latest returns the last change of each key, in order, with the flags of all its changes together.
func (b blocks) latest(changes, scratch []change) []change {
	b.sort(changes, scratch, 0)
	kept := changes[:0]
	for i := 0; i < len(changes); i++ {
		oldest := changes[i]
		for i+1 < len(changes) && slices.Equal(b.key(changes[i+1]), b.key(oldest)) {
			i++
		}
		last := changes[i]
		if last.flags = combine(last.flags, oldest.flags); !needless(last.flags) {
			kept = append(kept, last)
		}
	}
	return kept
}

// run returns the outcome of the changes under both keys, in memory.
func (b blocks) run() (*run, error) {
	changes, bytes := b.changes()
	scratch, count := make([]change, len(changes)), len(changes)
	changes = b.latest(changes, scratch)
	out := builder{run: newRun(nil), tableBytes: memoryTableBytes, sizeHint: len(changes) * (2*bytes/max(count, 1) + codec.KeyspaceBytes)}
	for i, c := range changes {
		key := b.key(c)
		if err := out.add(key, b.value(c), c.flags); err != nil {
			return out.finish(err)
		}
		changes[i].word = binary.BigEndian.Uint64(key[len(key)-codec.KeyspaceBytes:])
	}
	sortByWord(changes, scratch) // each volume's IDs stay in order
	var key []byte
	for _, c := range changes {
		key = codec.AppendByVolume(key[:0], b.key(c))
		if err := out.add(key, b.value(c), c.flags); err != nil {
			return out.finish(err)
		}
	}
	return out.finish(nil)
}
