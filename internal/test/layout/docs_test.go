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
	pages, _ := fs.Glob(root, "docs/*.md") // the pattern is sound
	for _, page := range append(pages, "README.md", "CONTRIBUTING.md") {
		text, err := fs.ReadFile(root, page)
		if err != nil {
			t.Fatal(err)
		}
		for _, match := range link.FindAllStringSubmatch(string(text), -1) {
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
