package local

import (
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
)

func TestAShapeSurvivesAWindowsEditor(t *testing.T) {
	for _, saved := range []encoding.Encoding{unicode.UTF8BOM, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)} {
		dir := t.TempDir()
		text, err := saved.NewEncoder().Bytes([]byte(`{"format": 1,` + "\r\n" + `"flags": {"servers": "5"}} ` + "\r\n"))
		must(t, err)
		must(t, os.WriteFile(filepath.Join(dir, shapeFile), text, 0o666))
		if shape, err := ReadShape(dir); err != nil || shape["servers"] != "5" {
			t.Errorf("in %v, the shape is %v: %v", saved, shape, err)
		}
	}
}
