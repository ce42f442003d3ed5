package layout

import (
	"cmp"
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestEachPackageHasADocFile(t *testing.T) {
	documented := map[string]bool{}
	for _, s := range sources(t) {
		documented[s.folder()] = documented[s.folder()] || isDocFile(s)
	}
	for folder, ok := range documented {
		if !ok {
			t.Errorf("%s needs a doc.go that says its job and its contract", folder)
		}
	}
}

func isDocFile(s source) bool {
	text := s.syntax.Doc.Text()
	return path.Base(s.name) == "doc.go" &&
		(strings.HasPrefix(text, "Package "+s.syntax.Name.Name+" ") || s.syntax.Name.Name == "main" && text != "")
}

var (
	link        = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)`)
	punctuation = regexp.MustCompile(`[^\w -]`)
)

func TestLinksLeadSomewhere(t *testing.T) {
	for page, text := range pages(t) {
		for _, match := range link.FindAllStringSubmatch(text, -1) {
			file, anchor := cmp.Or(match[1], path.Base(page)), match[2]
			file = path.Join(path.Dir(page), file)
			target, _ := fs.ReadFile(root, file) // a folder has no text
			if _, err := fs.Stat(root, file); err != nil || anchor != "" && !slices.Contains(anchors(string(target)), anchor) {
				t.Errorf("%s has a broken link: %s", page, match[0])
			}
		}
	}
}

func anchors(page string) []string {
	var names []string
	for _, match := range heading.FindAllStringSubmatch(page, -1) {
		names = append(names, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return names
}

var (
	codePath = regexp.MustCompile("`((?:api|bench|chain|client|cmd|internal|placement|recovery|volume)/[\\w/.]+)`")
	routeRow = regexp.MustCompile("(?m)^\\| `([\\w/]+\\.go)` \\| ([^|]+) \\|")
	codeName = regexp.MustCompile(`\w+`)
)

func TestTheDocsNameCodeThatExists(t *testing.T) {
	steps := 0
	for page, text := range pages(t) {
		for _, match := range codePath.FindAllStringSubmatch(text, -1) {
			if _, err := fs.Stat(root, path.Clean(match[1])); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
		for _, row := range routeRow.FindAllStringSubmatch(text, -1) {
			steps++
			code, _ := fs.ReadFile(root, row[1]) // a missing file has no functions
			for _, name := range codeName.FindAllString(row[2], -1) {
				if !regexp.MustCompile(`(?m)^func (\(.*?\) )?` + name + `\(`).Match(code) {
					t.Errorf("%s: %s has no function %s", page, row[1], name)
				}
			}
		}
	}
	if steps == 0 {
		t.Error("no page has a route through the code")
	}
}

// pages returns the text of each page of the docs, by its path.
func pages(t *testing.T) map[string]string {
	t.Helper()
	names, _ := fs.Glob(root, "docs/*.md") // the pattern is sound
	texts := map[string]string{}
	for _, name := range append(names, "README.md", "CONTRIBUTING.md") {
		text, err := fs.ReadFile(root, name)
		if err != nil {
			t.Fatal(err)
		}
		texts[name] = string(text)
	}
	return texts
}
