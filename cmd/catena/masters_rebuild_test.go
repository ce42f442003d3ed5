package main

import (
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
)

func TestACensusSurvivesWindowsButNotASecondInItsFile(t *testing.T) {
	const census = `{"format":1,"cluster":"","token":"0","mark":0,"era":0,"replicas":null,"checksum":"a4018bba"}` + " \r\n"
	path := filepath.Join(t.TempDir(), "census")
	for _, saved := range []encoding.Encoding{unicode.UTF8, unicode.UTF8BOM, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)} {
		for text, good := range map[string]bool{census: true, census + census: false} {
			content, err := saved.NewEncoder().Bytes([]byte(text))
			must(t, err)
			must(t, os.WriteFile(path, content, 0o666))
			if _, err := readCensus(path); (err == nil) != good {
				t.Errorf("%q in %v: %v", text, saved, err)
			}
		}
	}
}
