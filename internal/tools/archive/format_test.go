package archive

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/admin"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type item struct {
	client.Info
	value string
}

func newItem(id, value string) item {
	return item{client.Info{ID: id, Version: 3, Size: int64(len(value)), Checksum: xxhash.Sum64String(value), Modified: time.Unix(0, 5)}, value}
}

func give(sink admin.BackupSink, items ...item) (err error) {
	for _, i := range items {
		err = errors.Join(err, sink.Object(i.Info, strings.NewReader(i.value)))
	}
	return err
}

func written(t testing.TB, from Source) []byte {
	t.Helper()
	var out bytes.Buffer
	_, err := Write(from, &out, WriteOptions{})
	must(t, err)
	return out.Bytes()
}

func contents(ctx context.Context, archive []byte) (items []item, err error) {
	checked, err := Check(ctx, bytes.NewReader(archive))
	if err != nil {
		return nil, err
	}
	err = checked.each(ctx, bytes.NewReader(archive), func(info client.Info, r io.Reader) error {
		value, err := io.ReadAll(r)
		items = append(items, item{info, string(value)})
		return err
	})
	return items, err
}

func sampleItems() []item {
	rich := newItem("page", "<p>\r\n")
	rich.TTL, rich.ContentType, rich.Metadata = time.Hour, "text/html", map[string]string{"by": "é"}
	return []item{newItem("\x00../x", ""), rich, newItem("\xff\x01", "\x00")}
}

// sample has a try that stops within an object, and one that ends in a wrong value.
func sample(t testing.TB) []byte {
	return written(t, func(sink admin.BackupSink) error {
		must(t, sink.Begin("one", 1))
		must(t, give(sink, newItem("withdrawn", "1")))
		broken := sink.Object(newItem("x", "12").Info, iotest.ErrReader(io.ErrClosedPipe))
		must(t, sink.Restart(broken))
		must(t, give(sink, item{newItem("x", "12").Info, "13"}))
		must(t, sink.Restart(client.ErrDamaged))
		must(t, give(sink, sampleItems()...))
		return sink.EndVolume(9)
	})
}

// Backups outlive releases: testdata/format1.catena must never be written again.
func TestReadsWhatWasWritten(t *testing.T) {
	old, err := os.ReadFile("testdata/format1.catena")
	must(t, err)
	for _, archive := range [][]byte{sample(t), old} {
		if got, err := contents(t.Context(), archive); err != nil || !reflect.DeepEqual(got, sampleItems()) {
			t.Errorf("got %+v, %v", got, err)
		}
	}
}

func TestEveryTruncationIsReported(t *testing.T) {
	archive := sample(t)
	for n := range archive {
		if _, err := Check(t.Context(), bytes.NewReader(archive[:n])); !errors.Is(err, errTruncated) {
			t.Errorf("%d bytes: got %v", n, err)
		}
	}
}

func TestEveryFlippedBitIsReported(t *testing.T) {
	archive := sample(t)
	for bit := range 8 * len(archive) {
		archive[bit/8] ^= 1 << (bit % 8)
		if _, err := Check(t.Context(), bytes.NewReader(archive)); err == nil {
			t.Errorf("bit %d went unnoticed", bit)
		}
		archive[bit/8] ^= 1 << (bit % 8)
	}
}

func TestRefusals(t *testing.T) {
	good := sample(t)
	of := func(volumes int, items ...item) []byte {
		return written(t, func(sink admin.BackupSink) error {
			return errors.Join(sink.Begin("one", volumes), give(sink, items...), sink.EndVolume(1))
		})
	}
	badType := newItem("a", "")
	badType.ContentType = "\n"
	for want, archive := range map[string][]byte{
		"not a Catena backup": []byte("\x1f\x8b\x08 and so on, and so on"),
		"has format 2, and this catena reads format 1: use a newer catena": bytes.Replace(good, []byte(" 1\n"), []byte(" 2\n"), 1),
		"has format 10,":    []byte("catena backup 10\nin frames of some other kind"),
		"damaged at byte 0": bytes.Replace(good, []byte(" 1\n"), []byte(" q\n"), 1),

		"saved as text":             slices.Concat([]byte("\xef\xbb\xbf"), good),
		"changed its bytes":         []byte("\xff\xfec\x00a\x00t\x00e\x00n\x00a\x00 \x00b\x00"),
		"as a binary file":          bytes.ReplaceAll(good, []byte("\n"), []byte("\r\n")),
		"something follows its end": slices.Concat(good, good),
		`"a" is out of place`:       of(1, newItem("a", ""), newItem("a", "")),
		`'E' is out of place`:       of(2),
		"where it came from":        of(0),
		"out of range":              of(1, newItem("", "")),
		"content type":              of(1, badType),
		`"a" fails its checksum`:    of(1, item{newItem("a", "1").Info, "2"}),
	} {
		if _, err := Check(t.Context(), bytes.NewReader(archive)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAnArchiveThatChangesAfterItsCheckGivesNothing(t *testing.T) {
	checked, err := Check(t.Context(), bytes.NewReader(sample(t)))
	must(t, err)
	old, err := os.Open("testdata/format1.catena")
	must(t, err)
	err = checked.each(t.Context(), old, func(info client.Info, _ io.Reader) error { return fmt.Errorf("it gave %q", info.ID) })
	if must(t, old.Close()); !errors.Is(err, errChanged) {
		t.Fatal(err)
	}
}

func TestAFailedBackupLeavesTheOldFile(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "backup")
	for _, try := range []struct {
		text    string
		failure error
		want    string
	}{{"first", nil, "first"}, {"half", io.ErrClosedPipe, "first"}, {"second", nil, "second"}} {
		err := WriteFile(path, func(w io.Writer) error {
			_, err := io.WriteString(w, try.text)
			return errors.Join(err, try.failure)
		})
		got, _ := os.ReadFile(path)
		files, _ := os.ReadDir(dir)
		if !errors.Is(err, try.failure) || string(got) != try.want || len(files) != 1 {
			t.Fatalf("after %q: %v, the file has %q, and the folder %v", try.text, err, got, files)
		}
	}
}

// reseal mends the checksums, or a fuzzer would never get past them.
func reseal(archive []byte) []byte {
	var out bytes.Buffer
	w := newFrameWriter(&out)
	for rest := archive[min(len(magic), len(archive)):]; len(rest) >= headBytes; {
		end := min(headBytes+int(rest[headBytes-1]), len(rest))
		_ = w.write(kind(rest[0]), rest[headBytes:end])
		rest = rest[min(end+sumBytes, len(rest)):]
	}
	_ = w.out.Flush()
	return out.Bytes()
}

func FuzzCheck(f *testing.F) {
	seed := sample(f)
	if !bytes.Equal(reseal(seed), seed) {
		f.Fatal("reseal spoils a good archive")
	}
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, archive := range [][]byte{data, reseal(data)} {
			checked, err := Check(t.Context(), bytes.NewReader(archive))
			if err != nil {
				continue
			}
			items, err := contents(t.Context(), archive)
			must(t, err)
			var totals Totals
			for _, i := range items {
				if totals.add(Totals{1, int64(len(i.value))}); xxhash.Sum64String(i.value) != i.Checksum {
					t.Fatalf("%+v has a wrong value", i)
				}
			}
			if totals != checked.Totals {
				t.Fatalf("read %+v, checked %+v", totals, checked.Totals)
			}
		}
	})
}
