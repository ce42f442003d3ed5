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

// Open files outlive their names. So if the folder is removed, moved or unmounted, writes and
// reads go on working, although a restart would find nothing. The store fails instead.

func (s *Store) runPresenceChecks(lock os.FileInfo) {
	p := presence{lock: lock}
	for more := true; more; more = s.Err() == nil && s.wait(s.opts.tick, nil) {
		if err := p.check(s); errors.Is(err, fs.ErrNotExist) {
			_ = s.fail(fmt.Errorf("its files were removed or moved while it was in use: %w; put them back, or start again with an empty folder", err))
		}
	}
}

// presence is what earlier checks saw.
type presence struct {
	lock     os.FileInfo
	segments os.FileInfo // their folder
	checked  time.Time   // that folder's time when all the segments were there
}

// check looks at the segments only when the names in their folder may have changed.
func (p *presence) check(s *Store) error {
	if err := s.folder.checkPresent(p.lock); err != nil {
		return err
	}
	dir, err := os.Stat(s.folder.path(segmentsDir))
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
	settled := time.Since(dir.ModTime()).Abs() > 2*time.Second // a coarse time could hide a later change
	if err = s.checkSegmentsPresent(); err == nil && settled {
		p.checked = dir.ModTime()
	}
	return err
}

// checkPresent takes the lock file as it was at the start, which shows up a folder that was swapped for a copy.
func (f *folder) checkPresent(lock os.FileInfo) error {
	if now, err := os.Stat(f.path(lockFile)); err != nil {
		return err
	} else if !os.SameFile(lock, now) {
		return fmt.Errorf("%s is another file: %w", lockFile, fs.ErrNotExist)
	}
	for _, name := range []string{formatFile, identityFile, checkpointFile} {
		if _, err := os.Stat(f.path(name)); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) checkSegmentsPresent() error {
	var files []*segment.File
	s.mu.Lock()
	for _, u := range s.segments.all {
		if u.Exists() {
			files = append(files, u.File)
		}
	}
	s.mu.Unlock()
	entries, err := os.ReadDir(s.folder.path(segmentsDir))
	if err != nil {
		return err
	}
	present := make(map[string]bool, len(entries))
	for _, e := range entries {
		present[e.Name()] = true
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, f := range files {
		if name := filepath.Base(f.Path()); !present[name] && s.segments.all[f.Number] != nil {
			return fmt.Errorf("segment %s: %w", name, fs.ErrNotExist)
		}
	}
	return nil
}
