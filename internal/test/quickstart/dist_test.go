package quickstart

import (
	"crypto/sha256"
	"debug/elf"
	"debug/macho"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
)

var dist = flag.String("dist", "", "the absolute path of the folder that make dist wrote")

const module = "github.com/catenastore/catena"

func needDist(t *testing.T) {
	if *dist == "" {
		t.Skip("run make test-dist")
	}
}

// unpack checks a platform's archive against its checksum, and returns the folder that it holds.
func unpack(t *testing.T, system, processor string) string {
	names, err := filepath.Glob(filepath.Join(*dist, fmt.Sprintf("catena_*_%s_%s.tar.gz", system, processor)))
	if len(names) != 1 {
		t.Fatalf("the archives for %s/%s are %q: %v", system, processor, names, err)
	}
	archive, err := os.ReadFile(names[0])
	must(t, err)
	sums, err := os.ReadFile(filepath.Join(*dist, "SHA256SUMS"))
	must(t, err)
	if want := fmt.Sprintf("%x  %s\n", sha256.Sum256(archive), filepath.Base(names[0])); !strings.Contains(string(sums), want) {
		t.Errorf("SHA256SUMS lacks %q", want)
	}
	term := newTerminal(t, t.TempDir())
	term.run(fmt.Sprintf("tar -xzf %q", names[0]), "")
	return filepath.Join(term.dir, strings.TrimSuffix(filepath.Base(names[0]), ".tar.gz"))
}

func TestDistHasEveryPlatform(t *testing.T) {
	needDist(t)
	for processor, want := range map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64} {
		binary, err := elf.Open(filepath.Join(unpack(t, "linux", processor), "catena"))
		must(t, err)
		dynamic := slices.ContainsFunc(binary.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP })
		if binary.Machine != want || dynamic {
			t.Errorf("linux/%s is for %v; linked dynamically: %v", processor, binary.Machine, dynamic)
		}
		must(t, binary.Close())
	}
	for processor, want := range map[string]macho.Cpu{"amd64": macho.CpuAmd64, "arm64": macho.CpuArm64} {
		binary, err := macho.Open(filepath.Join(unpack(t, "darwin", processor), "catena"))
		must(t, err)
		if binary.Cpu != want {
			t.Errorf("darwin/%s is for %v", processor, binary.Cpu)
		}
		must(t, binary.Close())
	}
}

func TestDistArchiveRunsTheQuickStart(t *testing.T) {
	needDist(t)
	term := newTerminal(t, unpack(t, runtime.GOOS, runtime.GOARCH))
	stop := term.follow(strings.NewReplacer("make run", "./catena up", "bin/catena", "./catena"))
	stop()
}

func TestDistCloneInstallsAndIsImported(t *testing.T) {
	needDist(t)
	origin, err := filepath.Abs(checkout)
	must(t, err)
	home := t.TempDir()
	term := newTerminal(t, home)
	term.run(fmt.Sprintf("git clone %q catena && cd catena && GOBIN=%q go install ./cmd/catena", "file://"+origin, home+"/bin"), "")
	term.run("cp -R catena/README.md catena/docs .", "") // the files that the quick start stores
	stop := term.follow(strings.NewReplacer("make run", "bin/catena up"))

	term.dir = filepath.Join(home, "app")
	must(t, os.Mkdir(term.dir, 0o777))
	_, source := term.writeExample(term.dir)
	term.run("go mod init example.com/app && go mod edit -replace "+module+"=../catena && go mod tidy && go run .", source)
	stop()
}
