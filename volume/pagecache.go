package volume

import "github.com/catenastore/catena/volume/internal/segment"

// bulkRecordBytes is the size from which a read from the disk costs mostly the transfer, so that a cache saves little.
const bulkRecordBytes = 512 << 10

// bulkSegments keeps a long upload from filling the page cache. That would push out the small
// objects, and taking new pages costs a write more than using the same ones again.
//
// It holds the latest segments that are nearly all bulk records, and has the kernel drop
// the older ones. A read brings a page back, and it then stays. checkpointer.saving guards it.
type bulkSegments struct {
	cached []bulkSegment // the oldest first
	bytes  int64
}

type bulkSegment struct {
	file  *segment.File
	bytes int64
}

// add takes a log segment that has just ended, and keeps about limit bytes cached.
func (b *bulkSegments) add(u *segmentUse, limit int64) {
	if u.bulkBytes < int64(u.frameBytes)/10*9 {
		return
	}
	b.cached, b.bytes = append(b.cached, bulkSegment{u.File, u.bulkBytes}), b.bytes+u.bulkBytes
	for b.bytes > limit {
		oldest := b.cached[0]
		oldest.file.Uncache()
		b.cached, b.bytes = b.cached[1:], b.bytes-oldest.bytes
	}
}
