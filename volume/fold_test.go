package volume

import (
	"fmt"
	"testing"
)

func TestACheckpointWaitsForDistinctObjectsOrAFullLog(t *testing.T) {
	const valueBytes = 1000
	for name, id := range map[string]func(int) string{"one": func(int) string { return "x" }, "many": func(i int) string { return fmt.Sprint(i) }} {
		p := newPair(t, manual(t.TempDir()))
		p.saver.running.Lock() // so that only this test folds
		var logged int64
		for i := 0; !p.checkpointWanted(); i++ {
			p.put(0, id(i), noise(i, valueBytes))
			logged += int64(p.PendingBytes())
			p.sync(t)
			p.fold()
		}
		p.saver.running.Unlock()
		if (logged >= p.limits.log) != (name == "one") || logged > p.limits.log+2*valueBytes {
			t.Errorf("%s: a checkpoint is due after %d bytes; the log takes %d", name, logged, p.limits.log)
		}
		p.reopen(t)
		p.model.check(t, p.Store)
	}
}
