package tree

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/iotest"
	"testing/synctest"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/placement"
)

// memory is a store in a map. An ID in faults fails with that error.
type memory struct {
	mu      sync.Mutex
	objects map[string]string
	faults  map[string]error
	cuts    map[string][]error // end the next reads halfway
	meddle  func(id string)    // runs before an upload
}

func (m *memory) Upload(_ context.Context, id string, r io.Reader, size int64) error {
	if m.meddle != nil {
		m.meddle(id)
	}
	value, err := io.ReadAll(r)
	if err != nil || size != UnknownSize && int64(len(value)) != size {
		return errors.New("the source failed")
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.objects[id] = string(value)
	return m.faults[id]
}

func (m *memory) Open(_ context.Context, id string) (io.ReadCloser, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if cuts := m.cuts[id]; len(cuts) > 0 {
		m.cuts[id] = cuts[1:]
		return io.NopCloser(io.MultiReader(strings.NewReader("half"), iotest.ErrReader(cuts[0]))), nil
	}
	return io.NopCloser(strings.NewReader(m.objects[id])), m.faults[id]
}

func (m *memory) List(_ context.Context, prefix string, _ ...client.ListOption) iter.Seq2[client.Info, error] {
	return func(yield func(client.Info, error) bool) {
		for _, id := range slices.Sorted(maps.Keys(m.objects)) {
			if strings.HasPrefix(id, prefix) && !yield(client.Info{ID: id}, nil) {
				return
			}
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func makeTree(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, value := range files {
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o777))
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(value), 0o666))
	}
	return dir
}

func wantTree(t *testing.T, dir string, want map[string]string) {
	t.Helper()
	got := map[string]string{}
	must(t, filepath.WalkDir(dir, func(name string, entry os.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		value, err := os.ReadFile(name)
		got[name[len(dir)+1:]] = string(value)
		return err
	}))
	if !maps.Equal(got, want) {
		t.Errorf("the folder holds %.40q, want %.40q", got, want)
	}
}

// skips records why each name was left out.
type skips map[string]string

func (s skips) add(name string, reason error) { s[name] = reason.Error() }

func (s skips) want(t *testing.T, want skips) {
	t.Helper()
	for name, reason := range want {
		if !strings.Contains(s[name], reason) {
			t.Errorf("%.40q was skipped for %q, want %q", name, s[name], reason)
		}
	}
	if len(s) != len(want) {
		t.Errorf("skipped %.40q, want %d names", s, len(want))
	}
}

func TestOddFilesComeBackTheSame(t *testing.T) {
	files := map[string]string{
		"empty":                  "",
		"-rf":                    "a flag",
		"new\nline\x1b[2J":       "controls",
		`back\slash and *`:       "\x00\xff\r\n",
		"..hidden/\u65e5\u672c":  "dots",
		strings.Repeat("n", 255): "the longest name",
		"a/b/c/full":             strings.Repeat("x", placement.MaxValueBytes),
		"a/b/c/large":            strings.Repeat("y", placement.MaxValueBytes+1),
	}
	if os.WriteFile(filepath.Join(t.TempDir(), "\xe9"), nil, 0o666) == nil { // macOS refuses such names
		files["caf\xe9/\xff"] = "not UTF-8"
	}
	link := filepath.Join(t.TempDir(), "link")
	must(t, os.Symlink(makeTree(t, files), link))

	store := &memory{objects: map[string]string{"other": "outside the prefix"}}
	stored, err := Import(t.Context(), store, link, Options{Prefix: "p/"})
	must(t, err)
	count, err := Count(t.Context(), link)
	must(t, err)
	out := filepath.Join(t.TempDir(), "new", "out")
	written, err := Export(t.Context(), store, out, Options{Prefix: "p/"})
	must(t, err)

	wantTree(t, out, files)
	if stored != written || stored.Files != len(files) || stored.Skipped != 0 || count != len(files) {
		t.Errorf("counted %d, imported %+v, exported %+v, want %d files each", count, stored, written, len(files))
	}
}

func TestImportNamesWhatItCannotTakeAndGoesOn(t *testing.T) {
	prefix := strings.Repeat("p", placement.MaxIDBytes-len("good"))
	dir := makeTree(t, map[string]string{"good": "1", "huge": "", "lengthy": ""})
	must(t, os.Truncate(filepath.Join(dir, "huge"), client.MaxUploadBytes+1))
	must(t, os.Symlink("good", filepath.Join(dir, "link")))
	must(t, os.Symlink(".", filepath.Join(dir, "loop")))
	must(t, syscall.Mkfifo(filepath.Join(dir, "pipe"), 0o666))
	want := skips{"huge": "5 TiB", "link": "symbolic link", "loop": "symbolic link", "pipe": "pipe", "lengthy": "4099 bytes"}
	if os.Getuid() != 0 { // root reads anything
		must(t, os.WriteFile(filepath.Join(dir, "shut"), nil, 0))
		must(t, os.Mkdir(filepath.Join(dir, "dark"), 0))
		want["shut"], want["dark"] = "permission denied", "permission denied"
	}

	store, got := &memory{objects: map[string]string{}}, skips{}
	tally, err := Import(t.Context(), store, dir, Options{Prefix: prefix, Skipped: got.add})
	must(t, err)
	got.want(t, want)
	if tally != (Tally{Files: 1, Bytes: 1, Skipped: len(want)}) || store.objects[prefix+"good"] != "1" {
		t.Errorf("tally %+v, with %d objects", tally, len(store.objects))
	}
}

func TestExportNamesIDsThatCannotBeFiles(t *testing.T) {
	parent := t.TempDir()
	want := skips{
		"../up": `".."`, "x/../../up": `".."`, "./dot": `"."`, parent + "/abs": "absolute", "nul\x00": "NUL",
		"x//y": "empty part", "x/": "empty part", strings.Repeat("n", 256): "255 bytes",
		"a": "need a folder", "a/b": "need a folder", "rotten": client.ErrDamaged.Error(),
	}
	store := &memory{
		objects: map[string]string{"a!": "1", "a!!": "2", "a/b/c": "3", "a0": "4", "x": "5", "deleted": ""},
		faults:  map[string]error{"deleted": client.ErrNotFound, "rotten": client.ErrDamaged},
	}
	for id := range want {
		store.objects[id] = "bad"
	}

	got := skips{}
	_, err := Export(t.Context(), store, filepath.Join(parent, "out"), Options{Skipped: got.add})
	must(t, err)
	got.want(t, want)
	wantTree(t, parent, map[string]string{"out/a!": "1", "out/a!!": "2", "out/a/b/c": "3", "out/a0": "4", "out/x": "5"})
}

func TestExportDoesNotFollowLinksOutOfItsFolder(t *testing.T) {
	outside := makeTree(t, map[string]string{"secret": "kept"})
	out := makeTree(t, map[string]string{"folder/old": "kept", "file": "kept"})
	must(t, os.Symlink(outside, filepath.Join(out, "door")))
	must(t, os.Symlink(filepath.Join(outside, "secret"), filepath.Join(out, "soft")))
	must(t, os.Link(filepath.Join(outside, "secret"), filepath.Join(out, "hard")))
	store := &memory{objects: map[string]string{"door/secret": "new", "soft": "new", "hard": "new", "folder": "new", "file/x": "new"}}

	got := skips{}
	_, err := Export(t.Context(), store, out, Options{Skipped: got.add})
	must(t, err)
	got.want(t, skips{"door/secret": "its folder", "file/x": "its folder", "folder": "a folder"})
	wantTree(t, outside, map[string]string{"secret": "kept"})
	wantTree(t, out, map[string]string{"soft": "new", "hard": "new", "folder/old": "kept", "file": "kept"})
}

func TestAFailedStoreEndsTheRun(t *testing.T) {
	down := errors.New("the store is down")
	store := &memory{objects: map[string]string{}, faults: map[string]error{"a": down}}
	if _, err := Import(t.Context(), store, makeTree(t, map[string]string{"a": "1"}), Options{}); !errors.Is(err, down) {
		t.Errorf("import returned %v", err)
	}
	out := t.TempDir()
	if _, err := Export(t.Context(), store, out, Options{}); !errors.Is(err, down) {
		t.Errorf("export returned %v", err)
	}
	wantTree(t, out, nil)
}

func TestImportSkipsALargeFileThatChangesSize(t *testing.T) {
	const size = placement.MaxValueBytes + 2
	dir := makeTree(t, map[string]string{"grows": "", "shrinks": "", "stays": ""})
	sizes := map[string]int64{"grows": size + 1, "shrinks": size - 1, "stays": size}
	for name := range sizes {
		must(t, os.Truncate(filepath.Join(dir, name), size))
	}
	store, got := &memory{objects: map[string]string{}}, skips{}
	store.meddle = func(id string) {
		if err := os.Truncate(filepath.Join(dir, id), sizes[id]); err != nil {
			t.Error(err)
		}
	}
	early := false
	tally, err := Import(t.Context(), store, dir, Options{Skipped: got.add, Progress: func(files int, bytes int64) { early = early || files == 0 && bytes > 0 }})
	must(t, err)
	got.want(t, skips{"grows": "size changed", "shrinks": "size changed"})
	if tally != (Tally{Files: 1, Bytes: size, Skipped: 2}) || !early {
		t.Errorf("tally %+v; progress during a file: %v", tally, early)
	}
}

func TestImportTakesASmallFileWhateverSizeItClaimed(t *testing.T) {
	dir := makeTree(t, map[string]string{"log": "1"})
	store := &memory{objects: map[string]string{}, meddle: func(id string) {
		if err := os.WriteFile(filepath.Join(dir, id), []byte("123"), 0o666); err != nil {
			t.Error(err)
		}
	}}
	tally, err := Import(t.Context(), store, dir, Options{})
	if must(t, err); tally != (Tally{Files: 1, Bytes: 3}) || store.objects["log"] != "123" {
		t.Errorf("tally %+v, and the store holds %q", tally, store.objects)
	}
}

func TestExportLeavesNoPartOfAFile(t *testing.T) {
	out := makeTree(t, map[string]string{"busy": "old", "rotten": "old"})
	store := &memory{
		objects: map[string]string{"busy": "new", "replaced": "new", "rotten": "new"},
		cuts: map[string][]error{
			"busy": slices.Repeat([]error{client.ErrReplaced}, maxTries), "replaced": {client.ErrReplaced}, "rotten": {client.ErrDamaged},
		},
	}
	got := skips{}
	_, err := Export(t.Context(), store, out, Options{Skipped: got.add})
	must(t, err)
	got.want(t, skips{"busy": "replaced", "rotten": "damaged"})
	want := map[string]string{"busy": "old", "replaced": "new", "rotten": "old"}
	wantTree(t, out, want)

	store = &memory{objects: map[string]string{"busy": "new"}, cuts: map[string][]error{"busy": {client.ErrUnavailable}}}
	if _, err := Export(t.Context(), store, out, Options{}); !errors.Is(err, client.ErrUnavailable) {
		t.Errorf("export returned %v", err)
	}
	wantTree(t, out, want)
}

// stuck is a sink that takes values and never answers.
type stuck chan struct{}

func (s stuck) Upload(ctx context.Context, _ string, _ io.Reader, _ int64) error {
	s <- struct{}{}
	<-ctx.Done()
	return ctx.Err()
}

func TestImportStaysWithinItsLimits(t *testing.T) {
	for size, want := range map[int64]int{1: maxFilesInFlight, 4 << 20: maxBytesInFlight / (4 << 20), 1 << 30: 4} {
		dir := t.TempDir()
		for i := range 2 * maxFilesInFlight {
			name := filepath.Join(dir, fmt.Sprint(i))
			must(t, errors.Join(os.WriteFile(name, nil, 0o666), os.Truncate(name, size)))
		}
		synctest.Test(t, func(t *testing.T) {
			sink := make(stuck, 2*maxFilesInFlight)
			go func() { _, _ = Import(t.Context(), sink, dir, Options{}) }()
			synctest.Wait()
			if len(sink) != want {
				t.Errorf("%d files of %d bytes are in flight, want %d", len(sink), size, want)
			}
		})
	}
}
