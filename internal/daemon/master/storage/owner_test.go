//go:build unix

package storage

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

// An operator may run a command on the folder as root, and the master must still be able to open it.
func TestTheDatabaseKeepsItsOwnerAndMode(t *testing.T) {
	f := storedHistory(t, nil)
	must(t, f.Close())
	path, user, group := filepath.Join(f.dir, databaseName), os.Getuid(), os.Getgid()
	if user == 0 {
		user, group = 4711, 4712
	}
	must(t, os.Chown(path, user, group))
	must(t, os.Chmod(path, 0o640))
	must(t, mustOpen(t, f.dir).Close())
	info, err := os.Stat(path)
	must(t, err)
	if owner := info.Sys().(*syscall.Stat_t); int(owner.Uid) != user || int(owner.Gid) != group || info.Mode() != 0o640 {
		t.Errorf("it belongs to %d:%d, with mode %v", owner.Uid, owner.Gid, info.Mode())
	}
}
