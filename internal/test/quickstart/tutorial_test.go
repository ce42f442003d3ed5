package quickstart

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/catenastore/catena/internal/test/await"
)

var (
	// step matches a block of commands and, if one follows at once, the block of their output.
	step = regexp.MustCompile("```sh\n((?s:.*?))```\n(?:\n```text\n((?s:.*?))```)?")
	// oneCommand matches a line, with the lines that continue it.
	oneCommand = regexp.MustCompile(`\S.*(\n( .*|done))*`)
	// repeatable matches the steps whose outcome depends on the cluster having had a moment, which a
	// person gives it by reading. They change nothing unless they succeed, so the test tries them until they do.
	repeatable = regexp.MustCompile(`^(catena (status|verify|remove)|grep)\b.*\n$`)
)

func TestTheTutorialWorks(t *testing.T) {
	readSources(t)
	page, err := os.ReadFile(filepath.Join(checkout, "docs/tutorial.md"))
	must(t, err)
	term := newTerminal(t, checkout)
	term.env = append(term.env, "TMPDIR="+t.TempDir()) // for mktemp
	term.run("make build", "")                         // first, since a slow build would count against the shell's timeout
	sh := term.startShell()

	steps := step.FindAllStringSubmatch(term.ports.Replace(string(page)), -1)
	checked := 0
	for _, s := range steps {
		commands, shown := s[1], s[2]
		if repeatable.MatchString(commands) {
			await.Success(t, func() error { return sh.follow(commands, shown) })
		} else {
			must(t, sh.follow(commands, shown))
		}
		if shown != "" {
			checked++
		}
	}
	if blocks := strings.Count(string(page), "```") / 2; blocks == 0 || len(steps)+checked != blocks {
		t.Errorf("of the page's %d blocks, %d were run and %d were checked as output", blocks, len(steps), checked)
	}
}

// follow runs a block of commands, which must all succeed and print the lines that are shown.
func (s *shell) follow(commands, shown string) error {
	var printed string
	for _, command := range oneCommand.FindAllString(commands, -1) {
		output, err := s.run(command)
		if err != nil {
			return err
		}
		printed += output
	}
	if line, missing := missingLine(shown, printed); missing {
		return fmt.Errorf("%sdid not print %q, but:\n%s", commands, line, printed)
	}
	return nil
}

// missingLine returns a line that is shown and was not printed. The order does not count, and "..." stands for any text.
func missingLine(shown, printed string) (string, bool) {
	var lines []string
	for line := range strings.Lines(printed) {
		lines = append(lines, withoutVariation(line))
	}
	for line := range strings.Lines(shown) {
		pattern := strings.ReplaceAll(regexp.QuoteMeta(withoutVariation(line)), `\.\.\.`, ".*")
		if pattern != "" && !slices.ContainsFunc(lines, regexp.MustCompile("^"+pattern+"$").MatchString) {
			return strings.TrimSpace(line), true
		}
	}
	return "", false
}

// variations are what differs from run to run: the servers get their IDs in the order in which they
// register, and a busy machine changes some chains on the way. A count of zero never passes for another.
var variations = []struct {
	pattern *regexp.Regexp
	mask    string
}{
	{regexp.MustCompile(`\bs\d+\b`), "sN"},
	{regexp.MustCompile(`^epoch \d+$`), "epoch N"},
	{regexp.MustCompile(`^chain \S+ -> \S+ -> \S+$`), "chain of three"},
	{regexp.MustCompile(` up( [1-9]\d*){3} `), " up N N N "},
	{regexp.MustCompile(`\b[1-9]\d* (degraded|for repair)`), "N $1"},
	{regexp.MustCompile(`\b(chains|started|finished)=[1-9]\d*`), "$1=N"},
	{regexp.MustCompile(`\b(running|map_version)=\d+`), "$1=N"},
}

func withoutVariation(line string) string {
	line = strings.Join(strings.Fields(line), " ")
	for _, v := range variations {
		line = v.pattern.ReplaceAllString(line, v.mask)
	}
	return line
}

func TestOutputThatDiffersFromThePageIsFound(t *testing.T) {
	const printed = "cluster  not healthy\ns2  127.0.0.1:7401  up  0  0  0  -\nImported 100 files, 792 B\n"
	for shown, wrong := range map[string]bool{
		"Imported 100 files, ...\n...\ncluster not healthy\n": false,
		"s1 127.0.0.1:7401 up 0 0 0 -\n":                      false,
		"s1 127.0.0.1:7401 up 9 3 3 -\n":                      true,
		"cluster healthy\n":                                   true,
		"Imported 10 files, ...\n":                            true,
	} {
		if _, missing := missingLine(shown, printed); missing != wrong {
			t.Errorf("%q: missing = %v, want %v", shown, missing, wrong)
		}
	}
}
