package chain

import (
	"cmp"
	"fmt"

	"github.com/catenastore/catena/placement"
)

// Kind says what a Message is for. A shell carries its number, and need not know more.
type Kind uint8

// The kinds of Message. Their values are part of the protocol.
const (
	kindAppend   Kind = iota + 1 // to the successor: updates or, if empty, a request for an ack
	kindAck                      // to the predecessor: my position
	kindProbe                    // to another member, for a query: are you in this epoch?
	kindConfirm                  // the answer to a probe: I am
	kindJoin                     // joiner to tail: begin the copy
	kindBegin                    // tail to joiner: where the copy starts
	kindFetch                    // joiner to tail: the next objects, please
	kindChunk                    // tail to joiner: the next objects
	kindPing                     // between servers, whatever the volume
	kindPong                     // the answer to a ping
	kindPressure                 // to heads: my disk or my memory is full
)

var kindNames = [...]string{"", "append", "ack", "probe", "confirm", "join", "begin", "fetch", "chunk", "ping", "pong", "pressure"}

// String names the kind, for traces.
func (k Kind) String() string {
	if k == 0 || int(k) >= len(kindNames) {
		return fmt.Sprintf("kind %d", uint8(k))
	}
	return kindNames[k]
}

// Flags qualify a Message. A shell carries them as it does a Kind.
type Flags uint8

// The flags. Their values are part of the protocol.
const (
	flagGap        Flags = 1 << iota // Ack: send again from Seq
	flagInSync                       // Append: the head holds no more than this. Ack: understood
	flagCopied                       // Ack: the joiner has synced the whole volume
	flagHandedOver                   // Append, Confirm: the tail no longer commits alone. Ack: understood
	flagFinal                        // Confirm: nothing beyond Committed is committed. Chunk: no objects follow
	flagFull                         // Pressure: refuse updates that take space
	flagBusy                         // Pressure: hold the updates of fast chains. Pong: bulk messages wait for my disk
	flagAppends                      // Ack: I apply EffectAppend, and so do the members after me
)

// These reuse bits that their kinds of message have no other use for.
const (
	flagStuck  = flagGap    // Pressure: I hold much for chains that do not commit
	flagSlow   = flagCopied // Pressure: hold the updates of slow chains
	flagPadded = flagInSync // Ping: a large one, which goes with the bulk. Pong: to such a ping
)

var pressureNames = map[Flags]string{flagStuck: "stuck", flagSlow: "slow"}

var flagNames = [...]string{"gap", "in-sync", "copied", "handed-over", "final", "full", "busy", "appends"}

func (f Flags) has(flag Flags) bool { return f&flag != 0 }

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
	Round     uint64    // Probe, Confirm. Ping, Pong: when the ping left
	Copy      *Transfer // Begin, Fetch, Chunk. Ping: padding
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
	return m.Kind == kindAppend || m.Kind == kindBegin || m.Kind == kindChunk || m.Kind == kindPing && m.Flags.has(flagPadded)
}

// Bytes estimates the size of m, for queue and rate limits.
func (m *Message) Bytes() int {
	size := 32
	for _, u := range m.Updates {
		size += u.Bytes()
	}
	if t := m.Copy; t != nil {
		size += len(t.After) + len(t.Last) + 4*len(t.Kept)
		for _, s := range t.Ledger.Sessions {
			size += 64 + 32*len(s.Receipts)
		}
		for _, o := range t.Objects {
			size += len(o.ID) + len(o.Value) + len(o.HashState) + o.Traits.Bytes() + 32
		}
	}
	return size
}

// String describes m in one line, without its values, for traces.
func (m *Message) String() string {
	line := fmt.Sprintf("%v -> %v %v", m.From, m.To, m.Kind)
	if m.Epoch != 0 {
		line += fmt.Sprintf(" volume %d epoch %d committed %d", m.Volume, m.Epoch, m.Committed)
	}
	switch {
	case (m.Kind == kindPing || m.Kind == kindPong) && m.Flags.has(flagPadded):
		return line + " padded"
	case m.Kind == kindAppend:
		line += fmt.Sprintf(", %d after %d", len(m.Updates), m.Seq)
	case m.Kind == kindAck:
		line += fmt.Sprintf(", holds %d", m.Seq)
	case m.Kind != kindBegin && m.Copy != nil:
		line += fmt.Sprintf(", after %q base %d", m.Copy.After, m.Copy.Base)
	}
	for bit, name := range flagNames {
		if m.Kind == kindPressure {
			name = cmp.Or(pressureNames[1<<bit], name)
		}
		if m.Flags.has(1 << bit) {
			line += " " + name
		}
	}
	return line
}
