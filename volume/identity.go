package volume

import (
	"errors"
	"fmt"

	"github.com/catenastore/catena/internal/base/durable"
	"github.com/catenastore/catena/volume/internal/codec"
)

// Identity belongs to the folder, whatever the server's address.
type Identity struct {
	Token   uint64 // drawn when the folder is made; never zero
	Cluster string // empty until Join
}

// Identity returns the folder's identity.
func (s *Store) Identity() Identity {
	s.folder.mu.Lock()
	defer s.folder.mu.Unlock()
	return Identity{Token: s.folder.identity.Token, Cluster: s.folder.identity.Cluster}
}

// Join durably ties the folder to a cluster. Joining the same one again does
// nothing, and joining another is an error.
func (s *Store) Join(cluster string) error {
	f := s.folder
	f.joining.Lock()
	defer f.joining.Unlock()
	identity := f.identity
	switch {
	case cluster == "":
		return errors.New("a cluster's ID must not be empty")
	case identity.Cluster == cluster:
		return nil
	case identity.Cluster != "":
		return fmt.Errorf("folder %q belongs to cluster %q, not %q: name that cluster's masters, or use an empty folder",
			f.dir, identity.Cluster, cluster)
	}
	identity.Cluster = cluster
	if err := durable.Replace(f.path(identityFile), codec.EncodeIdentity(identity)); err != nil {
		return fmt.Errorf("join the cluster: %w", err)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.identity.Cluster = cluster
	return nil
}
