package offline

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/catenastore/catena/internal/base/durable"
	"github.com/catenastore/catena/internal/daemon/master/replicated"
	"github.com/catenastore/catena/internal/daemon/master/storage"
)

// openStopped opens a master's folder, and never makes one.
func openStopped(dir string) (*storage.Folder, error) {
	if _, err := os.Stat(filepath.Join(dir, durable.FormatFile)); err != nil {
		return nil, fmt.Errorf("%q is not a master's folder: %w", dir, err)
	}
	return storage.Open(storage.Options{Dir: dir})
}

// raftConfig suits the library's functions that read a folder without running Raft.
func raftConfig(f *storage.Folder) *raft.Config {
	c := raft.DefaultConfig()
	c.LocalID, c.Logger = raft.ServerID(f.Record().ID), hclog.NewNullLogger()
	return c
}

// newMachine returns a machine that tells nobody when it stops. Its Err says whether it has.
func newMachine(target *replicated.Map) *replicated.Machine {
	return replicated.NewMachine(target, func(error) {})
}
