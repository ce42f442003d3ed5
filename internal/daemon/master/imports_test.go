package master

import (
	"go/build"
	"strings"
	"testing"
)

func TestRaftStaysInThePackagesBelow(t *testing.T) {
	self, err := build.ImportDir(".", 0)
	must(t, err)
	for _, path := range self.Imports {
		if strings.HasPrefix(path, "github.com/hashicorp/") {
			t.Errorf("package master imports %s: reach it through package quorum", path)
		}
	}
}
