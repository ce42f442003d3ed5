package testbed

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/test/virtual"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

// The product's periods, before Config.Detect stretches them.
const (
	tickEvery      = 20 * time.Millisecond
	heartbeatEvery = 100 * time.Millisecond
)

// ballastObjects is how many objects hold a volume's Config.BallastBytes. Each is copied as one chunk.
const ballastObjects = 8

// Config describes a Cluster.
type Config struct {
	Settings placement.Settings // it has ExpectServers servers
	Costs    Costs
	Detect   time.Duration // silence that means failure; the product's other periods keep their ratio to it
	GiveUp   time.Duration // a client waits no longer for an answer

	Objects      int // in each volume, for the clients to choose from
	BallastBytes int // more data in each volume, which only a repair reads
}

// stretch scales one of the product's periods.
func (c Config) stretch(period time.Duration) time.Duration {
	return time.Duration(float64(period) * float64(c.Detect) / float64(recovery.DefaultTiming().Suspect))
}

// Cluster is Catena with one master.
type Cluster struct {
	virtual.Loop
	config  Config
	costs   Costs // only messages take time until the data is loaded
	random  *rand.Rand
	master  *master
	servers []*server     // the latest process of each, by ID - 1
	clients []*client     // by Caller.Stream
	view    placement.Map // as the clients know it
	objects []string
	boots   uint64
}

// NewCluster starts a cluster, and fills it through the protocol.
func NewCluster(config Config) (*Cluster, error) {
	if err := config.Settings.Validate(); err != nil {
		return nil, err
	}
	if config.Costs.Message <= 0 || config.Detect <= 0 || config.GiveUp <= 0 || config.Objects < 1 {
		return nil, errors.New("a cluster needs objects, and positive times to send a message, detect a failure and give up")
	}
	c := &Cluster{config: config, costs: Costs{Message: config.Costs.Message}, random: rand.New(rand.NewPCG(config.Settings.Seed, 2))}
	c.master = newMaster(c)
	for i := range config.Settings.ExpectServers {
		if err := c.start(placement.Server{Address: "host" + strconv.Itoa(i)}, new(virtual.Store)); err != nil {
			return nil, err
		}
	}
	// The master acts on a failure only once it has heard the survivors for a while.
	if c.Run(2*config.Detect, nil); !c.Repaired() {
		return nil, errors.New("the first chains did not form")
	}
	c.objects = spread("object-", config.Settings.Volumes, config.Objects)
	err := c.fill(c.objects, nil)
	if err == nil && config.BallastBytes > 0 {
		err = c.fill(spread("ballast-", config.Settings.Volumes, ballastObjects), make([]byte, config.BallastBytes/ballastObjects))
	}
	c.costs = config.Costs
	return c, err
}

// spread returns IDs of which every volume gets the same number.
func spread(prefix string, volumes, each int) []string {
	ids, counts := make([]string, 0, volumes*each), make([]int, volumes)
	for i := 0; len(ids) < cap(ids); i++ {
		id := prefix + strconv.Itoa(i)
		if v := placement.VolumeOf(id, volumes); counts[v] < each {
			ids = append(ids, id)
			counts[v]++
		}
	}
	return ids
}

func (c *Cluster) fill(ids []string, value []byte) error {
	loader := c.newClient(func(bool) {})
	for _, id := range ids {
		loader.start(chain.Request{Op: chain.OpPut, ID: id, Value: value})
		if err := loader.wait(); err != nil {
			return err
		}
	}
	return nil
}

func (c *Cluster) clock() *virtual.Loop { return &c.Loop }

func (c *Cluster) connect(done func(bool)) func(bool) {
	client := c.newClient(done)
	return func(update bool) {
		q := chain.Request{Op: chain.OpGet, ID: c.objects[c.random.IntN(len(c.objects))]}
		if update {
			q.Op = chain.OpPut
		}
		client.start(q)
	}
}

func (c *Cluster) send(arrive func()) { c.After(c.costs.Message, arrive) }

// Map returns the master's live map, for reading only.
func (c *Cluster) Map() *placement.Map { return &c.master.cluster }

// Repaired reports whether every chain is settled and full-length, with all its members running.
func (c *Cluster) Repaired() bool {
	dead := func(id placement.ServerID) bool { return c.servers[id-1].dead }
	return !slices.ContainsFunc(c.Map().Chains, func(ch placement.Chain) bool {
		return ch.Settling || len(ch.Members) < c.config.Settings.Replicas || slices.ContainsFunc(ch.Members, dead)
	})
}

// Kill stops a server. Nobody is told.
func (c *Cluster) Kill(id placement.ServerID) { c.servers[id-1].dead = true }

// Reboot starts a killed server again, and returns its ID. With an empty disk it is a new server.
func (c *Cluster) Reboot(id placement.ServerID, keepDisk bool) (placement.ServerID, error) {
	old := c.Map().Server(id)
	if keepDisk {
		return id, c.start(old, c.servers[id-1].store)
	}
	err := c.start(placement.Server{Address: old.Address}, new(virtual.Store))
	return placement.ServerID(len(c.servers)), err
}

// start registers a process in place of old, which for a new disk has only an address.
func (c *Cluster) start(old placement.Server, store chain.Store) error {
	c.boots++
	r := recovery.Registration{Token: old.Token, Boot: c.boots, Replaces: old.Boot, Address: old.Address}
	if old.ID == 0 {
		r.Token = c.boots
	}
	d, err := c.master.planner.Register(r, c.Now())
	if err != nil {
		return fmt.Errorf("register %s: %w", r.Address, err)
	}
	c.master.commit(d)
	s := newServer(c, d.Servers[0], store)
	if old.ID == 0 {
		c.servers = append(c.servers, s)
	} else {
		c.servers[old.ID-1] = s
	}
	return nil
}

// must guards calls that fail only if this package misuses the product.
func must(err error) {
	if err != nil {
		panic(fmt.Sprintf("testbed: %v", err))
	}
}
