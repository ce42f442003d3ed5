package master

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume"
)

const censusFormat = 1

// Census says what a stopped server's folder holds. It is stored as JSON.
type Census struct {
	Format   int                            `json:"format"`
	Cluster  string                         `json:"cluster"`
	Token    uint64                         `json:"token,string"`
	Mark     uint64                         `json:"mark"`
	Era      placement.Era                  `json:"era"` // the latest in its ledgers
	Replicas map[placement.VolumeID]holding `json:"replicas"`
}

// holding is one replica. The zero holding is none.
type holding struct {
	Epoch     placement.Epoch `json:"epoch"`
	Whole     bool            `json:"whole"`
	Committed chain.Seq       `json:"committed"`
	Received  chain.Seq       `json:"received"`
}

// TakeCensus reads a server's folder, and fails if the server is running.
func TakeCensus(dir string) (c Census, err error) {
	if _, err := os.Stat(filepath.Join(dir, "FORMAT")); err != nil { // Open would make a new one
		return Census{}, fmt.Errorf("%q is not a server's folder: %w", dir, err)
	}
	store, err := volume.Open(volume.Options{Dir: dir, Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		return Census{}, err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	identity := store.Identity()
	if identity.Cluster == "" {
		return Census{}, fmt.Errorf("the server in %q never joined a cluster: leave it out", dir)
	}
	c = Census{Format: censusFormat, Cluster: identity.Cluster, Token: identity.Token, Mark: store.Mark(), Replicas: map[placement.VolumeID]holding{}}
	for _, v := range store.Volumes() {
		state := store.State(v)
		c.Replicas[v] = holding{Epoch: state.Epoch, Whole: state.Phase == chain.PhaseWhole, Committed: state.Committed, Received: state.Received()}
		c.Era = max(c.Era, state.Ledger.Horizon)
		for _, session := range state.Ledger.Sessions {
			c.Era = max(c.Era, session.Era)
		}
	}
	return c, nil
}

func (c Census) check(m *placement.Map) error {
	switch {
	case c.Format != censusFormat || c.Token == 0:
		return fmt.Errorf("it is not a census of format %d: take it again with this release", censusFormat)
	case c.Cluster != m.Cluster:
		return fmt.Errorf("it is of cluster %.64q, and the master of %q", c.Cluster, m.Cluster)
	}
	for v := range c.Replicas {
		if int(v) >= len(m.Chains) {
			return fmt.Errorf("it lists volume %d, and the last is %d: take it again", v, len(m.Chains)-1)
		}
	}
	return nil
}
