package layout

import (
	"go/build/constraint"
	"io/fs"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// toolchainTag matches the tags that the platform or the go command sets.
var toolchainTag = regexp.MustCompile(`^(unix|linux|darwin|windows|\w+bsd|amd64|arm64|cgo|race|go1\.\d+)$`)

// makeVariable returns the value that the Makefile gives a variable, on one line.
func makeVariable(t *testing.T, name string) string {
	t.Helper()
	makefile, err := fs.ReadFile(root, "Makefile")
	if err != nil {
		t.Fatal(err)
	}
	match := regexp.MustCompile(`(?m)^` + name + ` := (.+)$`).FindSubmatch(makefile)
	if match == nil {
		t.Fatalf("the Makefile sets no %s", name)
	}
	return string(match[1])
}

func TestLintersKnowEveryBuildTag(t *testing.T) {
	known := strings.Split(makeVariable(t, "TAGS"), ",")
	for _, s := range sources(t) {
		for _, tag := range buildTags(s) {
			if !toolchainTag.MatchString(tag) && !slices.Contains(known, tag) {
				t.Errorf("%s escapes the linters: add %s to TAGS in the Makefile", s.name, tag)
			}
		}
	}
}

func TestBuildTagsAreFound(t *testing.T) {
	s := parse(t, "x.go", "//go:build linux && (soak || !faults)\n\npackage x")
	if got, want := buildTags(s), []string{"linux", "soak", "faults"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func buildTags(s source) []string {
	var tags []string
	for _, group := range s.syntax.Comments {
		for _, comment := range group.List {
			if expression, err := constraint.Parse(comment.Text); err == nil {
				expression.Eval(func(tag string) bool { // visits every tag, whatever the answers
					tags = append(tags, tag)
					return true
				})
			}
		}
	}
	return tags
}
