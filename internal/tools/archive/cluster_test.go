package archive

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"regexp"
	"strconv"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/catenatest"
	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/transport/wire"
)

func TestAgainstACluster(t *testing.T) {
	cluster := catenatest.New(t)
	operator, err := admin.Dial(t.Context(), admin.Config{Masters: cluster.Masters()})
	must(t, err)
	t.Cleanup(operator.Close)
	backup := func(sink admin.BackupSink) error { return operator.Backup(t.Context(), sink, time.Minute) }
	t.Run("each volume is of one moment", func(t *testing.T) { testConsistency(t, cluster.Client(), backup) })
	t.Run("a server gives only what it can vouch for", func(t *testing.T) { testServerRefusals(t, cluster.Servers()[0]) })
	t.Run("a server fails, and a restore is interrupted", func(t *testing.T) { testFailover(t, cluster, backup) })
}

func testServerRefusals(t *testing.T, address string) {
	conn, err := wire.Dial(address)
	must(t, err)
	defer func() { must(t, conn.Close()) }()
	for request, want := range map[*api.SnapshotRequest]string{
		{Cluster: "another"}: "belongs to cluster",
		{Volume: 1 << 31}:    "not serving",
		{Version: 1 << 60}:   "has not reached version|not serving", // a busy machine may have cost it its place
	} {
		stream, err := api.NewStoreClient(conn).Snapshot(t.Context(), request)
		must(t, err)
		if _, err := stream.Recv(); err == nil || !regexp.MustCompile(want).MatchString(err.Error()) {
			t.Errorf("%v: got %v, want %q", request, err, want)
		}
	}
}

// counterPair is two counters in one volume. A writer raises the first and then the second, for ever.
type counterPair struct {
	first, second string
	rounds        atomic.Int64
}

func newCounterPair(c *client.Client, volume int) *counterPair {
	in := func(prefix string) string {
		for i := 0; ; i++ {
			if id := fmt.Sprint(prefix, i); c.Locate(id).Volume == volume {
				return id
			}
		}
	}
	return &counterPair{first: in("a"), second: in("z")}
}

func (w *counterPair) run(ctx context.Context, c *client.Client) error {
	for {
		for _, id := range []string{w.first, w.second} {
			if _, err := c.Increment(ctx, id, 1); err != nil {
				return err
			}
		}
		w.rounds.Add(1)
	}
}

func (w *counterPair) awaitRounds(ctx context.Context, t *testing.T) {
	goal := w.rounds.Load() + 3
	await.True(t, "a writer to get ahead", func() bool { return w.rounds.Load() >= goal || ctx.Err() != nil })
}

func (w *counterPair) check(items []item, roundsBefore int64) error {
	counts := map[string]int64{}
	for _, i := range items {
		counts[i.ID], _ = strconv.ParseInt(i.value, 10, 64)
	}
	if first, second := counts[w.first], counts[w.second]; second < roundsBefore || first < second || first > second+1 {
		return fmt.Errorf("the counters are at %d and %d, and were at %d before the backup", first, second, roundsBefore)
	}
	return nil
}

// slowSink lets the writers get ahead after each object.
type slowSink struct {
	admin.BackupSink
	pause func()
}

func (s slowSink) Object(info client.Info, value io.Reader) error {
	defer s.pause()
	return s.BackupSink.Object(info, value)
}

func testConsistency(t *testing.T, c *client.Client, backup Source) {
	ctx, stop := context.WithCancel(t.Context())
	writers, ctx := errgroup.WithContext(ctx)
	defer func() {
		stop()
		if err := writers.Wait(); !errors.Is(err, context.Canceled) {
			t.Errorf("a writer failed: %v", err)
		}
	}()
	var all []*counterPair
	for volume := range 4 {
		w := newCounterPair(c, volume)
		all = append(all, w)
		writers.Go(func() error { return w.run(ctx, c) })
	}
	judge := func(take Source, all ...*counterPair) (err error) {
		var before []int64
		for _, w := range all {
			w.awaitRounds(ctx, t)
			before = append(before, w.rounds.Load())
		}
		items, err := contents(ctx, written(t, func(sink admin.BackupSink) error {
			return take(slowSink{sink, func() { all[0].awaitRounds(ctx, t) }})
		}))
		must(t, err)
		for i, w := range all {
			err = errors.Join(err, w.check(items, before[i]))
		}
		return err
	}
	for range 3 {
		must(t, judge(backup, all...))
	}

	oneByOne := func(sink admin.BackupSink) error {
		must(t, sink.Begin("one", 1))
		for _, id := range []string{all[0].first, all[0].second} {
			value, info, err := c.Get(ctx, id)
			must(t, err)
			must(t, give(sink, item{info, string(value)}))
		}
		return sink.EndVolume(1)
	}
	if judge(oneByOne, all[0]) == nil {
		t.Error("plain reads pass for a snapshot")
	}
}

func testFailover(t *testing.T, cluster *catenatest.Cluster, backup Source) {
	ctx, c := t.Context(), cluster.Client()
	large := make([]byte, 20<<20+1) // more than can be on its way when the server stops
	_, _ = rand.NewChaCha8([32]byte{}).Read(large)
	values := map[string][]byte{"large": large, "medium": large[:1<<20+1], "\xff\x01odd\x00": large[:3000], "empty": {}}
	want := map[string]client.Info{}
	for id, value := range values {
		_, err := c.Upload(ctx, id, bytes.NewReader(value), client.WithTTL(time.Hour), client.WithModified(time.Unix(-5, 7)),
			client.WithContentType("a/b"), client.WithMetadata(map[string]string{"k": "v"}))
		must(t, err)
		want[id], err = c.Stat(ctx, id)
		must(t, err)
	}

	must(t, cluster.WaitHealthy(ctx)) // a volume must outlive the server that stops
	var (
		out      bytes.Buffer
		stopped  string
		restarts int
	)
	summary, err := Write(backup, &out, WriteOptions{
		Restarted: func(error) { restarts++ },
		Progress: func(volume, _ int, _ int64) {
			if at := c.Locate("large"); stopped == "" && volume == at.Volume && bytes.Contains(out.Bytes(), []byte("large")) {
				stopped = at.Chain[(len(at.Chain)-1)/2]
				must(t, cluster.StopServer(stopped))
			}
		},
	})
	must(t, err)
	if restarts == 0 {
		t.Error("no volume was taken again")
	}
	checked, err := Check(ctx, bytes.NewReader(out.Bytes()))
	if must(t, err); checked.Totals != summary.Totals || checked.Objects != 8+4 {
		t.Fatalf("wrote %+v, and read %+v", summary, checked.Summary)
	}

	for id := range values {
		must(t, c.Delete(ctx, id))
	}
	cut := io.MultiReader(bytes.NewReader(out.Bytes()[:out.Len()-10<<20]), iotest.ErrReader(io.ErrClosedPipe))
	first, err := Restore(ctx, c, checked, cut, RestoreOptions{})
	if _, missing := c.Stat(ctx, "large"); !errors.Is(err, io.ErrClosedPipe) || !errors.Is(missing, client.ErrNotFound) {
		t.Fatalf("an interrupted restore gave %v, and then a stat %v", err, missing)
	}
	second, err := Restore(ctx, c, checked, &out, RestoreOptions{})
	if must(t, err); first.Restored+second.Restored != 4 || second.Restored+second.Present != checked.Objects {
		t.Errorf("the restores gave %+v and %+v", first, second)
	}
	for id, value := range values {
		r, err := c.Open(ctx, id)
		must(t, err)
		read, err := io.ReadAll(r)
		must(t, errors.Join(err, r.Close()))
		got, want := r.Info(), want[id]
		if !bytes.Equal(read, value) || !got.Modified.Equal(want.Modified) || got.ContentType != "a/b" || !maps.Equal(got.Metadata, want.Metadata) ||
			got.TTL < time.Hour/2 || got.TTL >= time.Hour || got.Version <= want.Version {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}
