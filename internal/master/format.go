package master

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
)

// folderFormat is the version of all that a master's folder holds.
const (
	folderFormat = 1
	formatLine   = "catena master folder, format %d\n"
)

var errDamaged = errors.New("it is damaged")

func damagef(format string, args ...any) error {
	return fmt.Errorf("%w: %s; empty it and start with --peers, so that the other masters fill it, or, if there are none, put back a copy",
		errDamaged, fmt.Sprintf(format, args...))
}

// unknownFormat refuses what another release wrote.
func unknownFormat(found, known int) error {
	return fmt.Errorf("it has format %d, and this release reads format %d: use the release that wrote it, or a newer one", found, known)
}

// checkFormat reports whether dir has been made a master's folder. It writes nothing.
func checkFormat(dir string) (made bool, err error) {
	content, err := os.ReadFile(filepath.Join(dir, formatName))
	if errors.Is(err, fs.ErrNotExist) {
		return false, checkVacant(dir)
	}
	if err != nil {
		return false, err
	}
	var format int
	if _, err := fmt.Sscanf(string(content), formatLine, &format); err != nil {
		return false, fmt.Errorf("its %s file says %.60q, so it is damaged or not a master's: choose an empty folder", formatName, content)
	}
	if format != folderFormat {
		return false, unknownFormat(format, folderFormat)
	}
	return true, nil
}

// checkVacant allows only what a crash can leave of a folder that was being made.
func checkVacant(dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for _, entry := range entries {
		switch name := entry.Name(); name {
		case databaseName, formatName + tempSuffix, "lost+found":
		default:
			return fmt.Errorf("it holds %q and no %s file, so it is not a master's folder: choose an empty one", name, formatName)
		}
	}
	return nil
}

// writeFormat comes after the database is made, so a folder that has a format and no database has lost it.
func writeFormat(dir string) error {
	path := filepath.Join(dir, formatName)
	file, err := os.Create(path + tempSuffix)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(file, formatLine, folderFormat)
	if err := errors.Join(err, file.Sync(), file.Close(), syncFolder(dir)); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}
	return syncFolder(dir)
}

const checksumBytes = crc32.Size

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// checksum returns the big-endian CRC-32C of the numbers, as 8 big-endian bytes each, and then the data.
func checksum(data []byte, numbers ...uint64) []byte {
	var head []byte
	for _, n := range numbers {
		head = binary.BigEndian.AppendUint64(head, n)
	}
	return binary.BigEndian.AppendUint32(nil, crc32.Update(crc32.Checksum(head, castagnoli), castagnoli, data))
}
