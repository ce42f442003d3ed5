package volume

import (
	"fmt"
	"slices"
	"testing"
)

func TestOnlyOldSegmentsOfBulkRecordsLeaveThePageCache(t *testing.T) {
	p := newPair(t, manual(t.TempDir()))
	p.whole(0)
	var bulk []uint32
	for i := range 12 {
		p.save(t) // so that each round has a segment of its own
		if i%4 == 0 {
			for j := range 8 {
				p.put(0, fmt.Sprint("small", i, j), noise(j, bulkRecordBytes/4))
			}
		} else {
			bulk = append(bulk, p.catalog.segments.log.Number)
		}
		p.put(0, fmt.Sprint("large", i), noise(i, 2<<20))
	}
	p.save(t)

	var cached []uint32
	for _, s := range p.checkpoints.bulk.cached {
		cached = append(cached, s.file.Number)
	}
	// With their headers, four values are just over twice the store's memory.
	if want := bulk[len(bulk)-3:]; !slices.Equal(cached, want) {
		t.Errorf("segments %v are still counted as cached, want %v", cached, want)
	}
	p.model.check(t, p.Store)
}
