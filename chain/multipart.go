package chain

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/catenastore/catena/internal/stripe"
	"github.com/catenastore/catena/placement"
)

// A multipart upload has a record, and pieces that are striped objects under hidden keys in the home
// volume. So a piece that is replaced or deleted frees its stripe as any object does. While the upload
// is open it also has an entry, by which it is listed. Its last put stores a manifest of the chosen pieces.

const (
	// choiceBytes name one piece in the value of that put, by its number and its version.
	choiceBytes = 4 + 8
	// storedPieceBytes is the memory of a storedPiece.
	storedPieceBytes = 48
)

// multipartStep evaluates a request that begins or aborts a multipart upload.
func (e evaluation) multipartStep() error {
	q, u, r := e.request, e.update, e.replica
	if q.Op == OpBeginUpload { // the record goes first, and the entry's number names the upload
		rec := uploadRecord{
			name: uploadName{q.Home, r.history.Received() + 2}, state: uploadOpen, owner: q.ID,
			expires: r.history.clock() + r.node.limits.MultipartPatience, parts: Parts{Layout: LayoutMultipart},
		}
		e.around.before = append(e.around.before, rec.update())
		u.store(entryKey(q.ID, rec.name.upload), nil, &Traits{Expires: rec.expires, Attributes: q.Attributes})
		u.Modified = q.Modified
		return nil
	}
	// The entry goes even if the upload has ended, since the head that ended it may have died before it got that far.
	e.around.after = append(e.around.after, removal(entryKey(q.ID, q.Parts.Upload)))
	rec, open, err := r.view.openRecord(uploadName{q.Home, q.Parts.Upload}, LayoutMultipart)
	if !open {
		u.Result.Status = StatusNoUpload
		return err
	}
	rec.closedUntil(r.history.clock()).storeIn(u)
	return nil
}

// renewMultipart gives the upload of the request's piece its full time again.
func (e evaluation) renewMultipart() (open bool, err error) {
	q, r := e.request, e.replica
	rec, open, err := r.view.openRecord(uploadName{q.Home, q.Multipart}, LayoutMultipart)
	if !open {
		return false, err
	}
	key := entryKey(rec.owner, q.Multipart)
	entry, err := r.view.newest(key, headerOnly)
	if err != nil || !entry.exists() {
		return false, err
	}
	rec.expires = r.history.clock() + r.node.limits.MultipartPatience
	renewed := &Update{Modified: entry.Modified}
	renewed.store(key, nil, &Traits{Expires: rec.expires, Attributes: entry.Traits.Get().Attributes})
	e.around.before = append(e.around.before, rec.update(), renewed)
	return true, nil
}

// takePieces gives a put the pieces that its value names. The record's deadline then has the head delete the others.
func (e evaluation) takePieces(traits *Traits) (Status, error) {
	q, r := e.request, e.replica
	rec, open, err := r.view.openRecord(uploadName{q.Home, q.Parts.Upload}, LayoutMultipart)
	if !open || rec.owner != q.ID {
		return StatusNoUpload, err
	}
	entry, err := r.view.newest(entryKey(q.ID, q.Parts.Upload), headerOnly)
	if err != nil {
		return 0, err
	}
	present, err := r.view.pieces(rec.name)
	if err != nil {
		return 0, err
	}
	manifest, valid := choosePieces(present, q.Value)
	switch {
	case !valid:
		return StatusInvalid, nil
	case manifest.Size() > stripe.MaxBytes:
		return StatusTooLarge, nil
	}
	traits.Parts = Parts{Upload: q.Parts.Upload, Layout: LayoutMultipart, Size: manifest.Size()}
	if len(manifest) == 1 { // checksums cannot be joined
		traits.Parts.Checksum = manifest[0].Checksum
	}
	if traits.Attributes == "" {
		traits.Attributes = entry.Traits.Get().Attributes
	}
	stored := &Update{}
	stored.store(rec.name.key(manifestPrefix), manifest.Encode(), nil)
	rec.parts.Size = traits.Parts.Size // for a server that reads for a client of release 1
	e.around.before = append(e.around.before, stored, rec.update())
	e.around.after = append(e.around.after, rec.closedUntil(r.history.clock()).update(), removal(entryKey(q.ID, q.Parts.Upload)))
	return StatusOK, nil
}

// choosePieces returns the pieces that have the given numbers and versions. It reports false if one is missing or out of order.
func choosePieces(present map[uint32]storedPiece, choices []byte) (m stripe.Manifest, valid bool) {
	for choice := range slices.Chunk(choices, choiceBytes) {
		p, found := present[binary.BigEndian.Uint32(choice)]
		if !found || p.version != Seq(binary.BigEndian.Uint64(choice[4:])) || (len(m) > 0 && p.Number <= m[len(m)-1].Number) {
			return nil, false
		}
		m = append(m, p.Piece)
	}
	return m, true
}

// storedPiece is what the header of a piece says.
type storedPiece struct {
	stripe.Piece
	version Seq
}

func pieceOf(h Header) storedPiece {
	p := h.Traits.Get().Parts
	return storedPiece{stripe.Piece{Number: pieceNumber(h.ID), PartBytes: p.Bytes, Upload: uint64(p.Upload), Size: p.Size, Checksum: p.Checksum}, h.Version}
}

// pieces returns the latest pieces of an open upload, by number. Such an upload loses none.
func (v *view) pieces(name uploadName) (map[uint32]storedPiece, error) {
	prefix := name.key(piecePrefix)
	stored, err := v.operand(prefix, headerOnly, storedPieceBytes*stripe.MaxPieces)
	if err != nil {
		return nil, err
	}
	pieces := make(map[uint32]storedPiece, len(stored.pieces))
	for _, p := range stored.pieces {
		pieces[p.Number] = p
	}
	for key, u := range v.uncommitted {
		if strings.HasPrefix(key, prefix) {
			pieces[pieceNumber(key)] = pieceOf(u.Object().Header)
		}
	}
	return pieces, nil
}

func readPieces(store Store, v placement.VolumeID, prefix string) (pieces []storedPiece, err error) {
	err = store.Scan(v, prefix, "", func(h Header) bool {
		pieces = append(pieces, pieceOf(h))
		return true
	})
	return pieces, err
}
