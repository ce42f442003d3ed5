package format1

import (
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/dgraph-io/badger/v4"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume/internal/codec"
)

// Folder is an open folder of format 1, with its log replayed in memory.
type Folder struct {
	Mark    uint64 // no batch with a higher number was ever synced
	Objects int64  // about how many there are

	dir     string
	log     *slog.Logger
	db      *badger.DB
	txn     *badger.Txn
	values  *os.File // the one last read
	volumes map[placement.VolumeID]*volume
	pinned  map[uint64]bool // the files of values that Sent refers to
}

type volume struct {
	state  chain.State
	saved  *summary                 // nil if Badger has nothing of it that counts
	logged map[string]*chain.Object // the objects that the log has changed; nil if it erased them

	lost     bool
	sentLost bool // Sent has stand-ins, which let the log replay
}

// Open reads all but the objects. Badger may tidy its files, in ways that format 1 allows.
func Open(dir string, salt uint64, log *slog.Logger) (*Folder, error) {
	c, err := readCheckpoint(dir)
	if err != nil {
		return nil, err
	}
	f := &Folder{dir: dir, log: log, volumes: map[placement.VolumeID]*volume{}, pinned: map[uint64]bool{}}
	if f.db, err = openBadger(filepath.Join(dir, badgerDir), log); err != nil {
		return nil, err
	}
	f.txn = f.db.NewTransactionAt(c.timestamp, false)
	for id, saved := range c.volumes {
		v := f.volume(id)
		v.state, v.saved, f.Objects = saved.state, saved, f.Objects+int64(saved.objects.Count)
		if err := f.loadLedgerAndSent(v); err != nil {
			return nil, errors.Join(fmt.Errorf("volume %d: %w", id, err), f.Close())
		}
	}
	if err := f.replay(salt, c.batch); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// Close leaves the files.
func (f *Folder) Close() error {
	f.closeValues()
	f.txn.Discard()
	return f.db.Close()
}

func (f *Folder) volume(id placement.VolumeID) *volume {
	if f.volumes[id] == nil {
		f.volumes[id] = &volume{logged: map[string]*chain.Object{}}
	}
	return f.volumes[id]
}

// loadLedgerAndSent reads a volume's ledger and its Sent.
func (f *Folder) loadLedgerAndSent(v *volume) error {
	var digest chain.Digest
	v.state.Ledger.Sessions, v.state.Sent = map[chain.ClientID]*chain.Session{}, make([]*chain.Update, v.saved.sent)
	for kind, add := range map[byte]func(*volume, []byte, *codec.Reader) error{kindSession: addSession, kindUpdate: f.addUpdate} {
		err := f.walk(v.saved.key(kind, ""), func(key, record []byte) error {
			r, err := codec.Open(key, record)
			if err == nil {
				digest.Add(binary.LittleEndian.Uint64(record))
				err = add(v, key[prefixBytes+1:], &r)
			}
			if errors.Is(err, chain.ErrDamaged) {
				v.lost, err = true, nil
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	for i, u := range v.state.Sent {
		if u == nil {
			v.state.Sent[i], v.sentLost = &chain.Update{Seq: v.state.Committed + chain.Seq(i+1)}, true
		}
	}
	v.lost = v.lost || v.sentLost || digest != v.saved.ledgerAndSent
	return nil
}

func addSession(v *volume, name []byte, r *codec.Reader) error {
	part := r.Session()
	if len(name) != len(chain.ClientID{})+4 || r.End() != nil {
		return codec.ErrMalformed
	}
	if first := v.state.Ledger.Sessions[chain.ClientID(name)]; first != nil {
		first.Receipts = append(first.Receipts, part.Receipts...)
	} else {
		v.state.Ledger.Sessions[chain.ClientID(name)] = part
	}
	return nil
}

func (f *Folder) addUpdate(v *volume, _ []byte, r *codec.Reader) (err error) {
	u, at := readUpdate(r), readPlace(r)
	if r.End() != nil || u.Seq <= v.state.Committed || u.Seq > v.state.Received() {
		return codec.ErrMalformed
	}
	if at != (place{}) {
		f.pinned[at.file] = true
		if u.Value, err = f.readValue(at); err != nil {
			return err
		} else if chain.Checksum(u.Value) != u.Checksum {
			return codec.ErrChecksum
		}
	}
	v.state.Sent[u.Seq-v.state.Committed-1] = u
	return nil
}
