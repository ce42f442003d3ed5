//go:build faults

package faults

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/catenastore/catena/internal/test/await"
)

// disk is a file system of the test's own. Make it before the cluster that uses
// it, so that it is unmounted after the cluster has stopped.
type disk struct {
	t       *testing.T
	dir     string
	image   string // empty for a tmpfs
	mounted bool
	frozen  bool
}

func run(name string, args ...string) (string, error) {
	output, err := exec.Command(name, args...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%s %q: %w: %s", name, args, err, output)
	}
	return strings.TrimSpace(string(output)), nil
}

func newDisk(t *testing.T) *disk {
	d := &disk{t: t, dir: t.TempDir()}
	t.Cleanup(d.unmount)
	return d
}

func newTmpfs(t *testing.T, bytes int64) *disk {
	t.Helper()
	d := newDisk(t)
	d.mount("-t", "tmpfs", "-o", fmt.Sprint("size=", bytes), "tmpfs")
	return d
}

func newExt4(t *testing.T) *disk {
	t.Helper()
	image := filepath.Join(t.TempDir(), "image")
	d := newDisk(t)
	d.image = image
	d.need("mkfs.ext4", "-q", "-b", "4096", "-E", "lazy_itable_init=0,lazy_journal_init=0", image, "1G")
	d.mountImage()
	return d
}

// need runs a step that only the machine can make fail.
func (d *disk) need(name string, args ...string) string {
	d.t.Helper()
	output, err := run(name, args...)
	if err != nil {
		d.t.Fatalf("the tests behind the tag \"faults\" need Linux, root, loop devices, util-linux and e2fsprogs: %v", err)
	}
	return output
}

func (d *disk) mount(args ...string) {
	d.t.Helper()
	d.need("mount", append(args, d.dir)...)
	d.mounted = true
}

// mountImage attaches a free loop device, which the kernel detaches at the unmount.
// The long commit interval leaves it to the processes to make their writes durable.
func (d *disk) mountImage() {
	d.t.Helper()
	d.mount("-t", "ext4", "-o", "loop,commit=600", d.image)
}

func (d *disk) unmount() {
	d.t.Helper()
	if d.thaw(); d.mounted {
		_, err := run("umount", d.dir)
		must(d.t, err)
		d.mounted = false
	}
}

// freeze makes every write to the disk hang.
func (d *disk) freeze() {
	d.t.Helper()
	d.need("fsfreeze", "--freeze", d.dir)
	d.frozen = true
	d.t.Cleanup(d.thaw) // before the cluster stops: not even SIGKILL ends a hung write
}

func (d *disk) thaw() {
	d.t.Helper()
	if d.frozen {
		d.need("fsfreeze", "--unfreeze", d.dir)
		d.frozen = false
	}
}

// snapshot copies what has reached the device, and nothing that is only in
// memory. It tries again if the kernel wrote meanwhile, since such a copy would
// show a state that the device never had.
func (d *disk) snapshot() {
	d.t.Helper()
	counters := filepath.Join("/sys/dev/block", d.need("mountpoint", "--fs-devno", d.dir), "stat")
	writes := func() (done string, idle bool) {
		text, err := os.ReadFile(counters)
		must(d.t, err)
		const sectorsWritten, inFlight = 6, 8
		fields := strings.Fields(string(text))
		return fields[sectorsWritten], fields[inFlight] == "0"
	}
	await.True(d.t, "the device to be still", func() bool {
		before, _ := writes()
		d.need("cp", "--sparse=always", d.image, d.image+".copy")
		after, idle := writes()
		return idle && after == before
	})
}

// revert mounts the snapshot in the image's place.
func (d *disk) revert() {
	d.t.Helper()
	d.unmount()
	must(d.t, os.Rename(d.image+".copy", d.image))
	d.mountImage()
}

func (d *disk) filler() string { return filepath.Join(d.dir, "filler") }

// crowd grows a foreign file until only so many bytes are free.
func (d *disk) crowd(leave int64) {
	d.t.Helper()
	file, err := os.OpenFile(d.filler(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	must(d.t, err)
	defer func() { must(d.t, file.Close()) }()
	zeros := make([]byte, 1<<20)
	for {
		var stat syscall.Statfs_t
		must(d.t, syscall.Statfs(d.dir, &stat))
		excess := int64(float64(stat.Bavail)*float64(stat.Bsize)) - leave
		if excess <= 0 {
			return
		}
		if _, err := file.Write(zeros[:min(excess, int64(len(zeros)))]); !errors.Is(err, syscall.ENOSPC) {
			must(d.t, err)
		}
	}
}
