package volume

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/gofrs/flock"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/base/durable"
	"github.com/catenastore/catena/volume/internal/codec"
	"github.com/catenastore/catena/volume/internal/disk"
	"github.com/catenastore/catena/volume/internal/segment"
)

// The names in a server's folder, in the order in which they are made.
const (
	lockFile       = "LOCK"
	formatFile     = durable.FormatFile
	identityFile   = "identity"
	segmentsDir    = "segments"
	checkpointFile = "segments/checkpoint"
	orderDir       = "order"
)

var folderFormat = durable.Format{Owner: "server", Current: codec.Format, Mode: 0o600, Before: lockFile}

// folder is a locked server's folder.
type folder struct {
	dir    string
	lock   *flock.Flock
	format uint // zero if the folder is new

	joining sync.Mutex // is held while Join writes the identity, so that mu need not be

	mu       sync.Mutex
	identity codec.Identity
}

func (f *folder) path(name string) string { return filepath.Join(f.dir, name) }

func (f *folder) lacks(name string) bool {
	_, err := os.Stat(f.path(name))
	return errors.Is(err, fs.ErrNotExist)
}

func lockFolder(dir string) (*folder, error) {
	if err := durable.MakeDir(dir, disk.DirMode); err != nil {
		return nil, err
	}
	f := &folder{dir: dir, lock: flock.New(filepath.Join(dir, lockFile))}
	// Check first, so as to leave no lock file among someone else's files.
	if err := f.checkFormat(); err != nil {
		return nil, err
	}
	if locked, err := f.lock.TryLock(); err != nil {
		return nil, err
	} else if !locked {
		return nil, errors.New("it is in use by another server: stop that one, or choose another folder")
	}
	// A newer release may have had the lock in between.
	if err := f.checkFormat(); err != nil {
		return nil, errors.Join(err, f.lock.Close())
	}
	return f, nil
}

func (f *folder) checkFormat() (err error) {
	f.format, err = folderFormat.Check(f.dir)
	return err
}

// load returns the last checkpoint, after making whatever a new folder still lacks.
func (f *folder) load() (*codec.Checkpoint, error) {
	if f.lacksStore() {
		if err := f.create(); err != nil {
			return nil, err
		}
	}
	if err := f.readIdentity(); err != nil {
		return nil, err
	}
	return decodeFile(f.path(checkpointFile), codec.DecodeCheckpoint)
}

// lacksStore reports whether the folder is new, or a crash came before its first checkpoint was written.
func (f *folder) lacksStore() bool { return f.lacks(checkpointFile) && f.lacks(orderDir) }

func (f *folder) readIdentity() (err error) {
	f.identity, err = decodeFile(f.path(identityFile), codec.DecodeIdentity)
	return err
}

// salt never changes once the folder is open.
func (f *folder) salt() uint64 { return f.identity.Salt }

// hashKey is the secret under which IDs are hashed. It never changes either.
func (f *folder) hashKey() [2]uint64 { return [2]uint64{f.identity.Salt, f.identity.Token} }

func (f *folder) create() error {
	if err := folderFormat.Write(f.dir); err != nil {
		return err
	}
	identity := codec.Identity{Token: drawNonZero(), Salt: drawNonZero()}
	if err := durable.Replace(f.path(identityFile), codec.EncodeIdentity(identity)); err != nil {
		return err
	}
	return f.createLog(0)
}

// createLog makes an empty store whose first batch follows the given one.
func (f *folder) createLog(batch uint64) error {
	dir, _, err := segment.Open(segment.Options{Path: f.path(segmentsDir)})
	if err != nil {
		return err
	}
	log := dir.File(1, false)
	if err := errors.Join(log.Make(), log.Close()); err != nil {
		return err
	}
	return durable.Replace(f.path(checkpointFile), codec.EncodeCheckpoint(&codec.Checkpoint{Batch: batch, Log: log.Number, Ordered: true}))
}

func decodeFile[T any](path string, decode func([]byte) (T, error)) (T, error) {
	var decoded T
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return decoded, beyondRepair(err)
	} else if err != nil {
		return decoded, err
	}
	if decoded, err = decode(content); err != nil {
		return decoded, beyondRepair(fmt.Errorf("%s: %w", filepath.Base(path), err))
	}
	return decoded, nil
}

// beyondRepair marks an error as damage that the store cannot work around, and names the way out.
func beyondRepair(err error) error {
	if !errors.Is(err, chain.ErrDamaged) {
		err = fmt.Errorf("%w: %w", chain.ErrDamaged, err)
	}
	return fmt.Errorf("%w; empty the folder and start the server again, and the other replicas will refill it", err)
}

func drawNonZero() uint64 {
	var b [8]byte
	_, _ = rand.Read(b[:]) // never fails
	return max(binary.LittleEndian.Uint64(b[:]), 1)
}
