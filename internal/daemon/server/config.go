package server

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/transport/security"
	"github.com/catenastore/catena/internal/transport/wire"
)

// Config describes one server. Zero sizes and periods mean the defaults.
type Config struct {
	Dir       string
	Listen    string
	Advertise string // where others reach it, if not at Listen
	Zone      string
	Masters   []string
	HTTP      net.Listener   // from gateway.Listen, or nil; Run closes it
	Routes    *http.ServeMux // served there too, with the server's own added; may be nil

	Identity *security.Identity // nil leaves every link open

	MemoryBytes  int64
	ReserveBytes int64         // with less free disk space, updates that take space are refused
	ScrubEvery   time.Duration // how often each replica is read back and checked
	Logger       *slog.Logger

	OnIndexBytes func(int64) // hears every few seconds how much memory the index takes; may be nil

	unreadTimeout time.Duration // tests shorten it
}

// DefaultMemoryBytes is the default of Config.MemoryBytes.
const DefaultMemoryBytes = 512 << 20

const defaultScrubEvery = 24 * time.Hour

func (c *Config) check() error {
	switch {
	case c.Dir == "":
		return errors.New("a server needs a data folder")
	case len(c.Masters) == 0:
		return errors.New("a server needs the address of a master")
	case c.Identity != nil && c.Identity.Role() != security.Node:
		return fmt.Errorf("a server needs a certificate with the role node, not %s", c.Identity.Role())
	case c.MemoryBytes < 0 || c.ReserveBytes < 0 || c.ScrubEvery < 0:
		return errors.New("the memory, the reserve and the scrub period must not be negative")
	}
	for _, address := range append([]string{c.Listen, cmp.Or(c.Advertise, c.Listen)}, c.Masters...) {
		if err := wire.CheckAddress(address); err != nil {
			return err
		}
	}
	return nil
}

// limits scales the node's queues to the memory budget.
func (c *Config) limits() chain.Limits {
	const floor = 1 << 20
	limits := chain.DefaultLimits()
	scale := float64(c.MemoryBytes) / DefaultMemoryBytes
	for _, bytes := range []*int{&limits.SentBytes, &limits.HeldBytes, &limits.BacklogBytes, &limits.AgendaBytes} {
		*bytes = max(floor, int(float64(*bytes)*scale))
	}
	limits.ChunkObjects *= 4 // small objects then fill most of ChunkBytes
	limits.Names = int(float64(limits.Names) * scale)
	return limits
}
