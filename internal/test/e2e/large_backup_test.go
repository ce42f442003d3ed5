package e2e

import (
	"bytes"
	"context"
	"io"
	"testing"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/tools/archive"
	"github.com/catenastore/catena/internal/tools/local/localtest"
)

// meddler acts after the backup has come to an object, and before it reads the value.
type meddler struct {
	admin.BackupSink
	meddle func(id string)
}

func (m meddler) Object(info client.Info, value io.Reader) error {
	m.meddle(info.ID)
	return m.BackupSink.Object(info, value)
}

// backUp returns an archive. It fails the test if a volume had to be taken again, since that could hide an object that was lost midway.
func (c *stripedCluster) backUp(ctx context.Context, meddle func(id string)) []byte {
	c.t.Helper()
	var out bytes.Buffer
	operator := administer(c.t, c.Cluster)
	_, err := archive.Write(func(sink admin.BackupSink) error {
		return operator.Backup(ctx, meddler{sink, meddle}, localtest.Timeout)
	}, &out, archive.WriteOptions{Restarted: func(cause error) { c.t.Errorf("a volume was taken again: %v", cause) }})
	must(c.t, err)
	return out.Bytes()
}

func (c *stripedCluster) wantRestore(saved []byte, overwrite bool, want archive.Outcome) {
	c.t.Helper()
	checked, err := archive.Check(stepContext(c.t), bytes.NewReader(saved))
	must(c.t, err)
	got, err := archive.Restore(stepContext(c.t), c.client, checked, bytes.NewReader(saved), archive.RestoreOptions{Overwrite: overwrite})
	must(c.t, err)
	if got.Bytes = 0; got != want {
		c.t.Fatalf("the restore gave %+v, want %+v", got, want)
	}
}

func TestABackupHoldsWholeObjectsWhileTheyAreOverwritten(t *testing.T) {
	c, ctx := startStriped(t, 1, "--volumes=8", "--replicas=1"), stepContext(t)
	before, after := largeValue(1), largeValue(2)
	sameTime := client.WithModified(time.Unix(1, 0)) // so that only their bytes tell the versions apart
	for id, write := range writers {
		must(t, write(ctx, c.client, id, before, sameTime))
	}
	c.wantRestore(c.backUp(ctx, func(string) {}), false, archive.Outcome{Present: 2})

	saved := c.backUp(ctx, func(id string) { must(t, writers[id](ctx, c.client, id, after, sameTime)) })
	c.wantRestore(saved, false, archive.Outcome{Kept: 2})
	c.wantRestore(saved, true, archive.Outcome{Replaced: 2})
	for id := range writers {
		if !bytes.Equal(c.read(id), before) {
			t.Errorf("%s was not restored as it was", id)
		}
	}
}

// The backup stands still until the parts of a replaced object would have been freed. The object is larger than all that can be on its way.
func TestLongABackupOutlastsTheTimeForReaders(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits for parts to be freed")
	}
	for id, write := range writers {
		t.Run(id, func(t *testing.T) {
			t.Parallel()
			c, ctx := startStriped(t, 1, "--volumes=8", "--replicas=1"), stepContext(t)
			value := bytes.Repeat(largeValue(1), 12)
			must(t, write(ctx, c.client, id, value))
			saved := c.backUp(ctx, func(string) {
				must(t, c.client.Delete(ctx, id))
				time.Sleep(40 * time.Second) // nothing must happen, so there is nothing to await
			})
			c.wantRestore(saved, false, archive.Outcome{Restored: 1})
			if !bytes.Equal(c.read(id), value) {
				t.Error("the object was not restored as it was")
			}
		})
	}
}
