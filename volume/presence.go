package volume

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/catenastore/catena/volume/internal/segment"
)

// presence checks that the folder's files are still there. Open files outlive their names. So if the folder is removed,
// moved or unmounted, writes and reads go on working, although a restart would find nothing. The store fails instead.
type presence struct {
	*env
	folder  *folder
	catalog *catalog

	lock     os.FileInfo // the lock file at the start, which shows up a folder that was swapped for a copy
	segments os.FileInfo // their folder at the first check
	checked  time.Time   // that folder's time of modification when all the segments were last there
}

func newPresence(e *env, f *folder, c *catalog) (*presence, error) {
	lock, err := os.Stat(f.path(lockFile))
	if err != nil {
		return nil, err
	}
	return &presence{env: e, folder: f, catalog: c, lock: lock}, nil
}

func (p *presence) run() {
	for more := true; more; more = p.failure() == nil && p.wait(p.opts.tick, nil) {
		if err := p.check(); errors.Is(err, fs.ErrNotExist) {
			_ = p.fail(fmt.Errorf("its files were removed or moved while it was in use: %w; put them back, or start again with an empty folder", err))
		}
	}
}

// check looks at the segments only when the names in their folder may have changed.
func (p *presence) check() error {
	if err := p.checkFixedFiles(); err != nil {
		return err
	}
	dir, err := os.Stat(p.folder.path(segmentsDir))
	switch {
	case err != nil:
		return err
	case p.segments == nil:
		p.segments = dir
	case !os.SameFile(p.segments, dir):
		return fmt.Errorf("%s is another folder: %w", segmentsDir, fs.ErrNotExist)
	case dir.ModTime().Equal(p.checked):
		return nil
	}
	oldEnough := time.Since(dir.ModTime()).Abs() > 2*time.Second // a coarse time could hide a later change
	if err = p.checkSegments(); err == nil && oldEnough {
		p.checked = dir.ModTime()
	}
	return err
}

func (p *presence) checkFixedFiles() error {
	if now, err := os.Stat(p.folder.path(lockFile)); err != nil {
		return err
	} else if !os.SameFile(p.lock, now) {
		return fmt.Errorf("%s is another file: %w", lockFile, fs.ErrNotExist)
	}
	for _, name := range []string{formatFile, identityFile, checkpointFile} {
		if _, err := os.Stat(p.folder.path(name)); err != nil {
			return err
		}
	}
	return nil
}

// checkSegments misses a file only if its segment is in the table both before and after the folder is read.
func (p *presence) checkSegments() error {
	c := p.catalog
	var files []*segment.File
	c.mu.Lock()
	for _, u := range c.segments.all {
		if u.Exists() {
			files = append(files, u.File)
		}
	}
	c.mu.Unlock()
	entries, err := os.ReadDir(p.folder.path(segmentsDir))
	if err != nil {
		return err
	}
	present := make(map[string]bool, len(entries))
	for _, e := range entries {
		present[e.Name()] = true
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, f := range files {
		if name := filepath.Base(f.Path()); !present[name] && c.segments.all[f.Number] != nil {
			return fmt.Errorf("segment %s: %w", name, fs.ErrNotExist)
		}
	}
	return nil
}
