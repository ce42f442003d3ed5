package testbed

import (
	"errors"
	"fmt"
	"time"

	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/placement"
)

// Outage is what the failure of one member costs, in message delays: how much
// longer a request takes if it starts at the moment that the master detects the
// failure than if it starts once the chain has settled.
type Outage struct {
	Query      float64
	DirtyQuery float64 // of an object with an update in flight
	Update     float64
	Resent     bool // the client had to send that update in flight again
}

// MeasureOutage kills the member at one place, counted from the head, of a lone chain.
func MeasureOutage(replicas, place int, seed uint64) (Outage, error) {
	const delay, detect = time.Millisecond, 10 * time.Second
	settings := placement.DefaultSettings()
	settings.Volumes, settings.Replicas, settings.ExpectServers, settings.Seed = 1, replicas, replicas, seed
	c, err := NewCluster(Config{Settings: settings, Costs: Costs{Message: delay}, Detect: detect, GiveUp: 2 * detect, Objects: 3})
	if err != nil {
		return Outage{}, err
	}
	start := func(q chain.Request) *client {
		k := c.newClient(func(bool) {})
		k.start(q)
		return k
	}
	victim := c.Map().Chains[0].Members[place]
	c.Kill(victim)
	inFlight := start(chain.Request{Op: chain.OpPut, ID: c.objects[1]})
	if !c.Run(2*detect, func() bool { return !c.Map().Chains[0].Has(victim) }) {
		return Outage{}, errors.New("the master did not detect the failure")
	}
	probes := []*client{
		start(chain.Request{Op: chain.OpGet, ID: c.objects[0]}),
		start(chain.Request{Op: chain.OpGet, ID: c.objects[1]}),
		start(chain.Request{Op: chain.OpPut, ID: c.objects[2]}),
	}
	c.Run(detect, nil)
	if err := inFlight.wait(); err != nil {
		return Outage{}, fmt.Errorf("the update in flight: %w", err)
	}
	var extra []float64
	for _, probe := range probes {
		usual := start(probe.request)
		if err := errors.Join(probe.wait(), usual.wait()); err != nil {
			return Outage{}, err
		}
		extra = append(extra, float64(probe.latency()-usual.latency())/float64(delay))
	}
	return Outage{Query: extra[0], DirtyQuery: extra[1], Update: extra[2], Resent: inFlight.tries > 1}, nil
}

func (k *client) latency() time.Duration { return k.ended - k.began }
