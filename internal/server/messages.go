package server

import (
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/placement"
)

func fromMessages(messages []chain.Message) []*peerpb.Message {
	out, backing := make([]*peerpb.Message, len(messages)), make([]peerpb.Message, len(messages))
	for i := range messages {
		m, p := &messages[i], &backing[i]
		p.Kind, p.Flags, p.Volume, p.Epoch = uint32(m.Kind), uint32(m.Flags), uint32(m.Volume), uint64(m.Epoch)
		p.Committed, p.Seq, p.Round = uint64(m.Committed), uint64(m.Seq), m.Round
		for _, u := range m.Updates {
			p.Updates = append(p.Updates, fromUpdate(u))
		}
		if m.Copy != nil {
			p.Copy = fromTransfer(m.Copy)
		}
		out[i] = p
	}
	return out
}

func toMessage(p *peerpb.Message, from, to placement.ServerID) chain.Message {
	m := chain.Message{
		Kind: chain.Kind(narrow(p.Kind)), Flags: chain.Flags(p.Flags), From: from, To: to,
		Volume: placement.VolumeID(p.Volume), Epoch: placement.Epoch(p.Epoch),
		Committed: chain.Seq(p.Committed), Seq: chain.Seq(p.Seq), Round: p.Round,
	}
	for _, u := range p.Updates {
		m.Updates = append(m.Updates, toUpdate(u))
	}
	if p.Copy != nil {
		m.Copy = toTransfer(p.Copy)
	}
	return m
}

func fromUpdate(u *chain.Update) *peerpb.Update {
	return &peerpb.Update{
		Seq: uint64(u.Seq), Effect: uint32(u.Effect), Id: []byte(u.ID), Value: u.Value, Checksum: u.Checksum,
		Client: u.Stamp.Client[:], Number: u.Stamp.Number, Done: u.Stamp.Done, Era: uint64(u.Stamp.Era),
		Status: uint32(u.Result.Status), Version: uint64(u.Result.Version), Sum: u.Result.Number,
		Horizon: uint64(u.Horizon),
	}
}

func toUpdate(p *peerpb.Update) *chain.Update {
	return &chain.Update{
		Seq: chain.Seq(p.Seq), Effect: chain.Effect(narrow(p.Effect)), ID: string(p.Id), Value: p.Value, Checksum: p.Checksum,
		Stamp:   chain.Stamp{Client: toClient(p.Client), Number: p.Number, Done: p.Done, Era: placement.Era(p.Era)},
		Result:  chain.Result{Status: chain.Status(narrow(p.Status)), Version: chain.Seq(p.Version), Number: p.Sum},
		Horizon: placement.Era(p.Horizon),
	}
}

func fromTransfer(t *chain.Transfer) *peerpb.Transfer {
	p := &peerpb.Transfer{
		Horizon: uint64(t.Ledger.Horizon), DigestCount: t.Digest.Count, DigestSum: t.Digest.Sum,
		After: []byte(t.After), Base: uint64(t.Base), Last: []byte(t.Last),
	}
	for client, s := range t.Ledger.Sessions {
		session := &peerpb.Session{Client: client[:], Era: uint64(s.Era), Done: s.Done}
		for _, r := range s.Receipts {
			session.Receipts = append(session.Receipts, &peerpb.Receipt{
				Number: r.Number, Status: uint32(r.Result.Status), Version: uint64(r.Result.Version), Sum: r.Result.Number,
			})
		}
		p.Sessions = append(p.Sessions, session)
	}
	for _, o := range t.Objects {
		p.Objects = append(p.Objects, &peerpb.Object{Id: []byte(o.ID), Version: uint64(o.Version), Checksum: o.Checksum, Value: o.Value})
	}
	for _, version := range t.Kept {
		p.Kept = append(p.Kept, uint64(version))
	}
	return p
}

func toTransfer(p *peerpb.Transfer) *chain.Transfer {
	t := &chain.Transfer{
		Ledger: chain.Ledger{Horizon: placement.Era(p.Horizon)},
		Digest: chain.Digest{Count: p.DigestCount, Sum: p.DigestSum},
		After:  string(p.After), Base: chain.Seq(p.Base), Last: string(p.Last),
	}
	if len(p.Sessions) > 0 {
		t.Ledger.Sessions = make(map[chain.ClientID]*chain.Session, len(p.Sessions))
	}
	for _, s := range p.Sessions {
		session := &chain.Session{Era: placement.Era(s.Era), Done: s.Done}
		for _, r := range s.Receipts {
			result := chain.Result{Status: chain.Status(narrow(r.Status)), Version: chain.Seq(r.Version), Number: r.Sum}
			session.Receipts = append(session.Receipts, chain.Receipt{Number: r.Number, Result: result})
		}
		t.Ledger.Sessions[toClient(s.Client)] = session
	}
	for _, o := range p.Objects {
		header := chain.Header{ID: string(o.Id), Version: chain.Seq(o.Version), Size: len(o.Value), Checksum: o.Checksum}
		t.Objects = append(t.Objects, chain.Object{Header: header, Value: o.Value})
	}
	for _, version := range p.Kept {
		t.Kept = append(t.Kept, chain.Seq(version))
	}
	return t
}
