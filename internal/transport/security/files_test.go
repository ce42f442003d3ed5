package security_test

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/catenastore/catena/internal/tools/authority"
	"github.com/catenastore/catena/internal/transport/security"
)

func inUTF16(t *testing.T, order unicode.Endianness, mark unicode.BOMPolicy, text string) string {
	t.Helper()
	encoded, err := unicode.UTF16(order, mark).NewEncoder().String(text)
	check(t, err)
	return encoded
}

func TestFilesSurviveAnEditor(t *testing.T) {
	for name, edit := range map[string]func(string) string{
		"byte-order mark":  func(s string) string { return "\ufeff" + s },
		"joined files":     func(s string) string { return strings.ReplaceAll(s, "-----BEGIN", "\ufeff-----BEGIN") },
		"Windows ends":     func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") },
		"carriage returns": func(s string) string { return strings.ReplaceAll(s, "\n", "\r") },
		"blanks":           func(s string) string { return "  " + strings.ReplaceAll(s, "\n", " \t\u00a0\n\n  ") },
		"no last line end": strings.TrimSpace,
		"UTF-16LE":         func(s string) string { return inUTF16(t, unicode.LittleEndian, unicode.UseBOM, s) },
		"UTF-16BE":         func(s string) string { return inUTF16(t, unicode.BigEndian, unicode.UseBOM, s) },
	} {
		t.Run(name, func(t *testing.T) {
			dir := newFolder(t)
			for _, file := range []string{security.BundleFile, caKeyFile, "node.pem"} {
				put(t, dir, file, []byte(edit(string(content(t, dir, file)))))
			}
			if role := load(t, dir, security.Node).Role(); role != security.Node {
				t.Errorf("the role is %s", role)
			}
			_, err := authority.Renew(dir, "node", authority.DefaultLifetime)
			check(t, err)
		})
	}
}

func TestAnUnmarkedEncodingIsNamedAsTheCause(t *testing.T) {
	dir := newFolder(t)
	put(t, dir, security.BundleFile, []byte(inUTF16(t, unicode.LittleEndian, unicode.IgnoreBOM, string(content(t, dir, security.BundleFile)))))
	_, err := security.Load(dir, "node", nil)
	wantText(t, err, "save it as UTF-8")
}
