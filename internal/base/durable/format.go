package durable

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

// FormatFile says what kind of folder it is in, and in which format.
const FormatFile = "FORMAT"

// Format describes the folder of one kind of daemon.
type Format struct {
	Owner   string      // "server" or "master"
	Current uint        // the format that this release writes, and the newest that it reads
	Mode    fs.FileMode // of the format file
	Before  string      // the one file that is made before the format file
}

// Check returns a folder's format, or zero if the folder is new or missing. It writes nothing.
// A newer format, or a folder that holds something else, is an error.
func (f Format) Check(dir string) (uint, error) {
	content, err := os.ReadFile(filepath.Join(dir, FormatFile))
	if errors.Is(err, fs.ErrNotExist) {
		return 0, f.checkEmpty(dir)
	} else if err != nil {
		return 0, err
	}
	var found uint
	// A newer format may put anything after the first line.
	if _, err := fmt.Sscanf(string(content), f.line(), &found); err == nil && found > f.Current {
		return 0, UnknownFormat(found, f.Current)
	}
	if found == 0 || string(content) != fmt.Sprintf(f.line(), found) {
		return 0, fmt.Errorf("its %s file says %.60q, so it is damaged or not a %s's: choose an empty folder", FormatFile, content, f.Owner)
	}
	return found, nil
}

// checkEmpty allows only what a crash can leave of a folder that was being made.
func (f Format) checkEmpty(dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for _, entry := range entries {
		if !slices.Contains([]string{f.Before, FormatFile + TempSuffix, "lost+found"}, entry.Name()) {
			return fmt.Errorf("it holds %q and no %s file, so it is not a %s's folder: choose an empty one", entry.Name(), FormatFile, f.Owner)
		}
	}
	return nil
}

// Write marks a folder as being of the current format.
func (f Format) Write(dir string) error {
	return File{Path: filepath.Join(dir, FormatFile), Mode: f.Mode}.Write(fmt.Appendf(nil, f.line(), f.Current))
}

func (f Format) line() string { return "catena " + f.Owner + " folder, format %d\n" }

// UnknownFormat refuses what another release wrote.
func UnknownFormat(found, current uint) error {
	return fmt.Errorf("it has format %d, and this release reads format %d: use the release that wrote it, or a newer one", found, current)
}
