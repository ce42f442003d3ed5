//go:build unix

package storage

import (
	"io/fs"
	"os"
	"syscall"
)

// copyOwner gives a file the owner of another, if this process is allowed to. If it is not, the file stays its own.
func copyOwner(from fs.FileInfo, to string) {
	if owner, known := from.Sys().(*syscall.Stat_t); known {
		_ = os.Chown(to, int(owner.Uid), int(owner.Gid))
	}
}
