package localtest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
)

const mainPackage = "github.com/catenastore/catena/cmd/catena"

// ReadSources makes "go test" drop its cached verdict when the sources of catena
// change. It sees that only if the call comes from a test, not from TestMain.
func ReadSources() error {
	sources, err := exec.Command("go", "list", "-deps", "-f", "{{if and .Module .Module.Main}}{{.Dir}}{{end}}", mainPackage).Output()
	if err != nil {
		return fmt.Errorf("list the packages of %s: %w", mainPackage, err)
	}
	for source := range strings.Lines(string(sources)) {
		if _, err := os.ReadDir(strings.TrimSpace(source)); err != nil {
			return err
		}
	}
	return nil
}

// Build calls ReadSources, and compiles catena into dir, with the race detector if this test has it.
func Build(dir string) (string, error) {
	if err := ReadSources(); err != nil {
		return "", err
	}
	binary := filepath.Join(dir, "catena")
	info, ok := debug.ReadBuildInfo()
	race := ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
	build := exec.Command("go", "build", fmt.Sprint("-race=", race), "-buildvcs=false", "-ldflags=-w", "-o", binary, mainPackage)
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build catena: %w\n%s", err, output)
	}
	return binary, nil
}
