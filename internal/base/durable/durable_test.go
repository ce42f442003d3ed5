package durable

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func expectOnly(t *testing.T, path, want string) {
	t.Helper()
	entries, _ := os.ReadDir(filepath.Dir(path))
	if got, err := os.ReadFile(path); string(got) != want || len(entries) != 1 {
		t.Errorf("got %q (%v) among %v, want %q alone", got, err, entries, want)
	}
}

func TestAFileChangesWholeOrNotAtAll(t *testing.T) {
	for _, pattern := range []string{"", "draft-*"} {
		file := File{Path: filepath.Join(t.TempDir(), "file"), Mode: 0o600, TempPattern: pattern}
		if err := errors.Join(file.Write([]byte("first")), file.Write([]byte("second"))); err != nil {
			t.Fatal(err)
		}
		err := file.Fill(func(w io.Writer) error {
			_, err := io.WriteString(w, "half")
			return errors.Join(err, io.ErrUnexpectedEOF)
		})
		if !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("a failed write gave %v", err)
		}
		expectOnly(t, file.Path, "second")
	}
}

func TestAnExistingFileCanBeKept(t *testing.T) {
	file := File{Path: filepath.Join(t.TempDir(), "file"), Mode: 0o644, TempPattern: "draft-*", KeepExisting: true}
	if err := file.Write([]byte("first")); err != nil {
		t.Fatal(err)
	}
	if err := file.Write([]byte("second")); !errors.Is(err, fs.ErrExist) {
		t.Errorf("the second write gave %v", err)
	}
	expectOnly(t, file.Path, "first")
	if info, err := os.Stat(file.Path); err != nil || info.Mode() != file.Mode {
		t.Errorf("got %v (%v), want mode %v", info, err, file.Mode)
	}
}

func TestAFolderIsKnownByItsFormatFile(t *testing.T) {
	format := Format{Owner: "server", Current: 2, Before: "LOCK"}
	for _, test := range []struct {
		file, content string
		found         uint
		refusal       string
	}{
		{"LOCK", "", 0, ""},
		{"FORMAT.tmp", "catena ser", 0, ""},
		{"FORMAT", "catena server folder, format 1\n", 1, ""},
		{"FORMAT", "catena server folder, format 2\n", 2, ""},
		{"FORMAT", "catena server folder, format 3\nmore\n", 0, "it has format 3"},
		{"FORMAT", "catena server folder, format 2\nmore\n", 0, "damaged"},
		{"FORMAT", "catena server folder, format 0\n", 0, "damaged"},
		{"FORMAT", "catena master folder, format 1\n", 0, "not a server's"},
		{"notes.txt", "", 0, `it holds "notes.txt"`},
	} {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, test.file), []byte(test.content), 0o600); err != nil {
			t.Fatal(err)
		}
		found, err := format.Check(dir)
		if found != test.found || (err == nil) != (test.refusal == "") || err != nil && !strings.Contains(err.Error(), test.refusal) {
			t.Errorf("%+v: got %d, %v", test, found, err)
		}
	}
}
