//go:build unix

package master

import (
	"io/fs"
	"os"
	"syscall"
)

// copyOwner gives a file the owner of another, if this process may. One that may not has opened the other all the same.
func copyOwner(from fs.FileInfo, to string) {
	if owner, known := from.Sys().(*syscall.Stat_t); known {
		_ = os.Chown(to, int(owner.Uid), int(owner.Gid))
	}
}
