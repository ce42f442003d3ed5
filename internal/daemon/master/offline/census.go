package offline

import (
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/base/durable"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/volume"
)

const censusFormat = 1

// Census says what a stopped server's folder holds. Its JSON has a format and a checksum too.
type Census struct {
	Cluster  string                              `json:"cluster"`
	Token    uint64                              `json:"token,string"`
	Mark     uint64                              `json:"mark"`
	Era      placement.Era                       `json:"era"` // the latest in its ledgers
	Replicas map[placement.VolumeID]replicaState `json:"replicas"`
}

// replicaState describes one replica. The zero value describes a volume that the server does not hold.
type replicaState struct {
	Epoch     placement.Epoch `json:"epoch"`
	Whole     bool            `json:"whole"`
	Committed chain.Seq       `json:"committed"`
	Received  chain.Seq       `json:"received"`
}

// censusFields is a Census without its methods.
type censusFields Census

// censusFile is a census as it is stored.
type censusFile struct {
	Format int `json:"format"`
	censusFields
	Checksum string `json:"checksum"` // the CRC-32C of the fields alone, as compact JSON
}

func (c Census) checksum() (string, error) {
	fields, err := json.Marshal(censusFields(c))
	return fmt.Sprintf("%08x", crc32.Checksum(fields, crc32.MakeTable(crc32.Castagnoli))), err
}

// MarshalJSON adds the format and the checksum.
func (c Census) MarshalJSON() ([]byte, error) {
	sum, err := c.checksum()
	if err != nil {
		return nil, err
	}
	return json.Marshal(censusFile{Format: censusFormat, censusFields: censusFields(c), Checksum: sum})
}

// UnmarshalJSON refuses a census that is damaged, or of another format.
func (c *Census) UnmarshalJSON(data []byte) error {
	var file censusFile
	err := json.Unmarshal(data, &file) // it reads on past a field of another type
	if file.Format != censusFormat {
		return fmt.Errorf("it has format %d, and this release reads format %d", file.Format, censusFormat)
	}
	if err != nil {
		return err
	}
	*c = Census(file.censusFields)
	if sum, err := c.checksum(); err != nil || sum != file.Checksum {
		return errors.New("it fails its checksum")
	}
	return nil
}

// TakeCensus reads a server's folder, and fails if the server is running.
func TakeCensus(dir string) (c Census, err error) {
	if _, err := os.Stat(filepath.Join(dir, durable.FormatFile)); err != nil { // Open would make a new one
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
	c = Census{Cluster: identity.Cluster, Token: identity.Token, Mark: store.Mark(), Replicas: map[placement.VolumeID]replicaState{}}
	for _, v := range store.Volumes() {
		state := store.State(v)
		c.Replicas[v] = replicaState{Epoch: state.Epoch, Whole: state.Phase == chain.PhaseWhole, Committed: state.Committed, Received: state.Received()}
		c.Era = max(c.Era, state.Ledger.Horizon)
		for _, session := range state.Ledger.Sessions {
			c.Era = max(c.Era, session.Era)
		}
	}
	return c, nil
}

func (c Census) check(m *placement.Map) error {
	if c.Cluster != m.Cluster {
		return fmt.Errorf("it is of cluster %.64q, and the master of %q", c.Cluster, m.Cluster)
	}
	for v := range c.Replicas {
		if int(v) >= len(m.Chains) {
			return fmt.Errorf("it lists volume %d, and the last is %d: take it again", v, len(m.Chains)-1)
		}
	}
	return nil
}
