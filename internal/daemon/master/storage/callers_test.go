package storage_test

import (
	"context"

	"github.com/catenastore/catena/internal/daemon/master"
	"github.com/catenastore/catena/internal/daemon/master/offline"
	"github.com/catenastore/catena/internal/daemon/master/storage"
	"github.com/catenastore/catena/placement"
)

func init() {
	storage.RunMaster = func(ctx context.Context, dir string) error {
		return master.Run(ctx, master.Config{Dir: dir, Listen: "127.0.0.1:0", Settings: placement.DefaultSettings()})
	}
	storage.RebuildMaster = func(dir string) error {
		_, err := offline.Rebuild(dir, nil, true)
		return err
	}
}
