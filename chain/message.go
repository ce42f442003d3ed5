package chain

import "github.com/catenastore/catena/placement"

// Kind says what a Message is for.
type Kind uint8

// The kinds of Message. Their values are part of the protocol.
const (
	KindAppend   Kind = iota + 1 // to the successor: updates or, if empty, a request for an ack
	KindAck                      // to the predecessor: my position
	KindProbe                    // are you in this epoch?
	KindConfirm                  // I am
	KindJoin                     // joiner to tail: begin the copy
	KindBegin                    // tail to joiner: where the copy starts
	KindFetch                    // joiner to tail: the next objects, please
	KindChunk                    // tail to joiner: the next objects
	KindPing                     // between servers, whatever the volume
	KindPong                     // the answer to a ping
	KindPressure                 // to heads: my disk or my memory is full
)

// Flags qualify a Message.
type Flags uint8

// The flags. Their values are part of the protocol.
const (
	FlagGap        Flags = 1 << iota // Ack: send again from Seq
	FlagLevel                        // Append: the head holds no more than this. Ack: understood
	FlagCopied                       // Ack: the joiner has synced the whole volume
	FlagHandedOver                   // Append, Confirm: the tail no longer commits alone. Ack: understood
	FlagFinal                        // Confirm: nothing beyond Committed is committed. Chunk: no objects follow
	FlagFull                         // Pressure: refuse updates that take space
	FlagBusy                         // Pressure: hold updates
)

// Has reports whether flag is set.
func (f Flags) Has(flag Flags) bool { return f&flag != 0 }

func (f Flags) when(set bool) Flags {
	if set {
		return f
	}
	return 0
}

// Message passes between servers. One about a volume counts only in its epoch.
// What it points to is shared and never edited.
type Message struct {
	Kind     Kind
	Flags    Flags
	From, To placement.ServerID
	Volume   placement.VolumeID
	Epoch    placement.Epoch

	Committed Seq       // the sender's
	Seq       Seq       // Append: the update before Updates. Ack: the last one received
	Updates   []*Update // Append
	Round     uint64    // Probe, Confirm
	Copy      *Transfer // Begin, Fetch, Chunk
}

// Transfer is the part of a Message that copies a volume.
type Transfer struct {
	Ledger Ledger // Begin
	Digest Digest // Begin, Chunk: of the whole volume, as of Committed

	After string // Fetch, Chunk: the range starts above this ID
	Base  Seq    // Fetch, Chunk: the joiner should already hold the versions up to this

	Last    string   // Chunk: the range ends with this ID
	Objects []Object // Chunk: those in the range that the joiner needs
	Kept    []Seq    // Chunk: the versions in the range, up to Base, that still exist
}

// Bulk reports whether m belongs with the updates. All other messages are small,
// and must never queue behind these.
func (m *Message) Bulk() bool {
	return m.Kind == KindAppend || m.Kind == KindBegin || m.Kind == KindChunk
}

// Bytes estimates the size of m, for queue and rate limits.
func (m *Message) Bytes() int {
	size := 32
	for _, u := range m.Updates {
		size += u.Bytes()
	}
	if t := m.Copy; t != nil {
		size += len(t.After) + len(t.Last) + 4*len(t.Kept) + 64*len(t.Ledger.Sessions)
		for _, o := range t.Objects {
			size += len(o.ID) + len(o.Value) + o.Traits.Bytes() + 32
		}
	}
	return size
}
