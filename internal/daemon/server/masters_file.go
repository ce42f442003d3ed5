package server

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"

	"github.com/catenastore/catena/internal/base/durable"
)

const (
	// mastersFile keeps the masters' addresses for a restart whose flags name only former ones.
	mastersFile   = "masters"
	mastersHeader = "catena masters, format %d\n"
	mastersFormat = 1
)

// recallMasters fails only on a newer format, which we would overwrite. It passes
// over a damaged file, which the masters' next word replaces.
func recallMasters(dir string, log *slog.Logger) ([]string, error) {
	path := filepath.Join(dir, mastersFile)
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	header, list, _ := strings.Cut(string(content), "\n")
	var format uint
	if err == nil {
		_, err = fmt.Sscanf(header+"\n", mastersHeader, &format)
	}
	switch {
	case format > mastersFormat:
		return nil, fmt.Errorf("%q: %w", path, durable.UnknownFormat(format, mastersFormat))
	case err != nil || format != mastersFormat:
		log.Warn("ignoring an unreadable list of masters", "file", path, "error", err)
		return nil, nil
	}
	return usable(strings.Fields(list)), nil
}

func rememberMasters(dir string, masters []string) error {
	file := durable.File{Path: filepath.Join(dir, mastersFile), Mode: 0o666}
	return file.Write(fmt.Appendf(nil, mastersHeader+"%s\n", mastersFormat, strings.Join(masters, "\n")))
}
