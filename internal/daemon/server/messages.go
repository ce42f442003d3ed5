package server

import (
	"slices"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/placement"
)

// framer builds one frame after another in the same memory.
type framer struct {
	peerpb.Frame
	messages []peerpb.Message
	updates  []peerpb.Update
	pointers []*peerpb.Update
	ids      []byte
}

func (f *framer) fill(messages []chain.Message) {
	count := 0
	for i := range messages {
		count += len(messages[i].Updates)
	}
	f.messages = slices.Grow(f.messages, len(messages))[:len(messages)]
	f.updates, f.pointers = slices.Grow(f.updates, count)[:count], slices.Grow(f.pointers, count)
	for i := range messages {
		m, p, first := &messages[i], &f.messages[i], len(f.pointers)
		p.Kind, p.Flags, p.Volume, p.Epoch = uint32(m.Kind), uint32(m.Flags), uint32(m.Volume), uint64(m.Epoch)
		p.Committed, p.Seq, p.Round = uint64(m.Committed), uint64(m.Seq), m.Round
		for _, u := range m.Updates {
			f.addUpdate(u)
		}
		p.Updates = f.pointers[first:]
		if m.Copy != nil {
			p.Copy = fromTransfer(m.Copy)
		}
		f.Messages = append(f.Messages, p)
	}
}

func (f *framer) addUpdate(u *chain.Update) {
	f.ids = append(f.ids, u.ID...)
	p := &f.updates[len(f.pointers)]
	*p = peerpb.Update{
		Seq: uint64(u.Seq), Effect: uint32(u.Effect), Id: f.ids[len(f.ids)-len(u.ID):], Value: u.Value, Checksum: u.Checksum,
		Client: u.Stamp.Client[:], Number: u.Stamp.Number, Done: u.Stamp.Done, Era: uint64(u.Stamp.Era),
		Status: uint32(u.Result.Status), Version: uint64(u.Result.Version), Sum: u.Result.Sum,
		Horizon: uint64(u.Horizon), Modified: u.Modified, Clock: int64(u.Clock), Traits: fromTraits(u.Traits),
		Offset: uint32(u.Offset), HashState: []byte(u.HashState),
	}
	f.pointers = append(f.pointers, p)
}

// empty lets go of the values.
func (f *framer) empty() {
	clear(f.messages)
	clear(f.updates)
	f.Greeting, f.Messages = nil, f.Messages[:0]
	f.messages, f.updates, f.pointers, f.ids = f.messages[:0], f.updates[:0], f.pointers[:0], f.ids[:0]
}

// toMessage takes the values out of p, which may then be decoded into again.
func toMessage(p *peerpb.Message, from, to placement.ServerID) chain.Message {
	m := chain.Message{
		Kind: chain.Kind(narrow(p.Kind)), Flags: chain.Flags(p.Flags), From: from, To: to,
		Volume: placement.VolumeID(p.Volume), Epoch: placement.Epoch(p.Epoch),
		Committed: chain.Seq(p.Committed), Seq: chain.Seq(p.Seq), Round: p.Round,
	}
	for _, u := range p.Updates {
		m.Updates = append(m.Updates, toUpdate(u))
		u.Value = nil
	}
	if p.Copy != nil {
		m.Copy = toTransfer(p.Copy)
	}
	return m
}

func toUpdate(p *peerpb.Update) *chain.Update {
	return &chain.Update{
		Seq: chain.Seq(p.Seq), Effect: chain.Effect(narrow(p.Effect)), ID: string(p.Id), Value: p.Value, Checksum: p.Checksum,
		Stamp:   chain.Stamp{Client: toClient(p.Client), Number: p.Number, Done: p.Done, Era: placement.Era(p.Era)},
		Result:  chain.Result{Status: chain.Status(narrow(p.Status)), Version: chain.Seq(p.Version), Sum: p.Sum},
		Horizon: placement.Era(p.Horizon), Modified: p.Modified, Clock: time.Duration(p.Clock), Traits: toTraits(p.Traits),
		Offset: int(p.Offset), HashState: string(p.HashState),
	}
}

func fromTraits(t *chain.Traits) *peerpb.Traits {
	if t == nil {
		return nil
	}
	return &peerpb.Traits{
		Expires: int64(t.Expires), Attributes: []byte(t.Attributes),
		Upload: uint64(t.Parts.Upload), PartBytes: uint32(t.Parts.Bytes), Size: t.Parts.Size, Checksum: t.Parts.Checksum, Layout: uint32(t.Parts.Layout),
	}
}

func toTraits(p *peerpb.Traits) *chain.Traits {
	if p == nil {
		return nil
	}
	return &chain.Traits{
		Expires: time.Duration(p.Expires), Attributes: string(p.Attributes),
		Parts: chain.Parts{Upload: chain.Seq(p.Upload), Bytes: int(p.PartBytes), Size: p.Size, Checksum: p.Checksum, Layout: chain.Layout(narrow(p.Layout))},
	}
}

func fromTransfer(t *chain.Transfer) *peerpb.Transfer {
	p := &peerpb.Transfer{
		Horizon: uint64(t.Ledger.Horizon), Clock: int64(t.Ledger.Clock), DigestCount: t.Digest.Count, DigestSum: t.Digest.Sum,
		After: []byte(t.After), Base: uint64(t.Base), Last: []byte(t.Last),
	}
	for client, s := range t.Ledger.Sessions {
		session := &peerpb.Session{Client: client[:], Era: uint64(s.Era), Done: s.Done}
		for _, r := range s.Receipts {
			session.Receipts = append(session.Receipts, &peerpb.Receipt{
				Number: r.Number, Status: uint32(r.Result.Status), Version: uint64(r.Result.Version), Sum: r.Result.Sum,
			})
		}
		p.Sessions = append(p.Sessions, session)
	}
	ids := make([]byte, 0, 32*len(t.Objects))
	objects := make([]peerpb.Object, len(t.Objects))
	p.Objects = slices.Grow(p.Objects, len(objects))
	for i := range t.Objects {
		o := &t.Objects[i]
		ids = append(ids, o.ID...)
		objects[i] = peerpb.Object{
			Id: ids[len(ids)-len(o.ID):], Version: uint64(o.Version), Checksum: o.Checksum, Value: o.Value, Modified: o.Modified,
			Traits: fromTraits(o.Traits), HashState: []byte(o.HashState),
		}
		p.Objects = append(p.Objects, &objects[i])
	}
	for _, version := range t.Kept {
		p.Kept = append(p.Kept, uint64(version))
	}
	return p
}

func toTransfer(p *peerpb.Transfer) *chain.Transfer {
	t := &chain.Transfer{
		Ledger: chain.Ledger{Horizon: placement.Era(p.Horizon), Clock: time.Duration(p.Clock)},
		Digest: chain.Digest{Count: p.DigestCount, Sum: p.DigestSum},
		After:  string(p.After), Base: chain.Seq(p.Base), Last: string(p.Last),
	}
	if len(p.Sessions) > 0 {
		t.Ledger.Sessions = make(map[chain.ClientID]*chain.Session, len(p.Sessions))
	}
	for _, s := range p.Sessions {
		session := &chain.Session{Era: placement.Era(s.Era), Done: s.Done}
		for _, r := range s.Receipts {
			result := chain.Result{Status: chain.Status(narrow(r.Status)), Version: chain.Seq(r.Version), Sum: r.Sum}
			session.Receipts = append(session.Receipts, chain.Receipt{Number: r.Number, Result: result})
		}
		t.Ledger.Sessions[toClient(s.Client)] = session
	}
	t.Objects = slices.Grow(t.Objects, len(p.Objects))
	for _, o := range p.Objects {
		header := chain.Header{
			ID: string(o.Id), Version: chain.Seq(o.Version), Size: len(o.Value), Checksum: o.Checksum, Modified: o.Modified, Traits: toTraits(o.Traits),
		}
		t.Objects = append(t.Objects, chain.Object{Header: header, Value: o.Value, HashState: string(o.HashState)})
		o.Value = nil
	}
	for _, version := range p.Kept {
		t.Kept = append(t.Kept, chain.Seq(version))
	}
	return t
}
