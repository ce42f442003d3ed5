package master

import (
	"github.com/catenastore/catena/internal/daemon/master/offline"
)

// Census is what `catena masters census` prints. The record of the public surface, in internal/compat, knows it by this name.
type Census = offline.Census
