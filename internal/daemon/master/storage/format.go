package storage

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/catenastore/catena/internal/base/durable"
)

// folderFormat is the version of all that a master's folder holds.
var folderFormat = durable.Format{Owner: "master", Current: 1, Mode: 0o666, Before: databaseName}

var errDamaged = errors.New("it is damaged")

func damagef(format string, args ...any) error {
	return fmt.Errorf("%w: %s; empty it and start with --peers, so that the other masters fill it, or, if there are none, put back a copy",
		errDamaged, fmt.Sprintf(format, args...))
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
