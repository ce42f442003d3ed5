package chain

import (
	"encoding/binary"
	"time"

	"github.com/catenastore/catena/internal/stripe"
)

// A striped object is a header with no value. Its parts lie in other volumes, and no update can span two
// volumes. So the object's own volume, its home, alone decides whether they are needed, in the upload's record:
//
//  1. The record commits before any part is sent, and is deleted only when no part is needed, now or later.
//  2. An owner takes up the parts only while the record is open.
//  3. The record gets a deadline before its owner lets go, and loses it only after its owner has taken up the parts.
//     A head may die between the two updates, so a deadline only says when to look at the owner again.
//  4. No part is deleted until a record that says so has committed, or the record is gone.
//
// The owner is an object, or a piece of a multipart upload. A multipart upload has such a record too, for its pieces.

// uploadState says what an upload still allows. The values are stored.
type uploadState uint8

const (
	uploadOpen     uploadState = iota + 1 // it may get parts and an owner, until its deadline
	uploadClosed                          // it gets neither
	uploadSweeping                        // it has no owner, and its parts are being deleted
)

// uploadRecord is the record of a striped or multipart upload.
type uploadRecord struct {
	name    uploadName
	state   uploadState
	swept   uint32        // the parts below this index have been deleted
	owner   string        // the key that uses the upload, or did, or will
	expires time.Duration // zero once the owner is known to use it
	parts   Parts         // its Layout and Bytes, and a Size that covers every part that has been sent
}

// recordHeadBytes hold the state and swept, which come before the owner in a record's value.
const recordHeadBytes = 1 + 4

// storeIn makes u the put of the record. Its traits name no upload, or it would count as a large object itself.
func (rec uploadRecord) storeIn(u *Update) *Update {
	value := append(binary.BigEndian.AppendUint32([]byte{byte(rec.state)}, rec.swept), rec.owner...)
	parts := Parts{Layout: rec.parts.Layout, Bytes: rec.parts.Bytes, Size: rec.parts.Size}
	u.store(rec.name.key(recordPrefix), value, &Traits{Expires: rec.expires, Parts: parts})
	return u
}

func (rec uploadRecord) update() *Update { return rec.storeIn(&Update{}) }

// closedUntil returns the record closed, with the given deadline.
func (rec uploadRecord) closedUntil(expires time.Duration) uploadRecord {
	rec.state, rec.expires = uploadClosed, expires
	return rec
}

func (rec uploadRecord) partCount() int64 { return stripe.PartCount(rec.parts.Size, rec.parts.Bytes) }

func decodeRecord(o *Object) (uploadRecord, error) {
	if len(o.Value) < recordHeadBytes {
		return uploadRecord{}, ErrDamaged
	}
	traits := o.Traits.Get()
	return uploadRecord{
		name: nameIn(o.ID), state: uploadState(o.Value[0]), swept: binary.BigEndian.Uint32(o.Value[1:]),
		owner: string(o.Value[recordHeadBytes:]), expires: traits.Expires, parts: traits.Parts,
	}, nil
}

// record returns the latest record of an upload.
func (v *view) record(name uploadName) (rec uploadRecord, found bool, err error) {
	o, err := v.newest(name.key(recordPrefix), wholeObject)
	if err != nil || !o.exists() {
		return uploadRecord{}, false, err
	}
	rec, err = decodeRecord(&o)
	return rec, err == nil, err
}

// openRecord is record for an upload of the given layout that is still open.
func (v *view) openRecord(name uploadName, layout Layout) (rec uploadRecord, open bool, err error) {
	rec, found, err := v.record(name)
	if !found || rec.state != uploadOpen || rec.parts.Layout != layout || rec.expires <= v.replica.history.clock() {
		return rec, false, err
	}
	owned, err := v.owned(rec) // the head that ended the upload may have died before it closed the record
	return rec, err == nil && !owned, err
}

// owned reports whether the owner that a record names uses the upload.
func (v *view) owned(rec uploadRecord) (bool, error) {
	if !v.mayBeLarge(rec.owner) {
		return false, nil
	}
	owner, err := v.newest(rec.owner, headerOnly)
	return rec.isUsedBy(owner.Header), err
}

// isUsedBy compares the layouts too. A multipart upload's record comes one update before the
// number that names it. If the head dies in between, an upload of another layout may get that number.
func (rec uploadRecord) isUsedBy(owner Header) bool {
	parts := owner.Traits.Get().Parts
	return parts.Upload == rec.name.upload && parts.Layout == rec.parts.Layout
}
