package testbed

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/catenastore/catena/internal/test/virtual"
)

// Service is a Cluster or a Baseline.
type Service interface {
	clock() *virtual.Loop
	// connect returns a new client's way to make a request. Each one ends with a call of done.
	connect(done func(answered bool)) (request func(update bool))
}

// Load is a set of clients, each with one request outstanding.
type Load struct {
	Clients       int
	UpdatePercent int
	Seed          uint64
}

// Tally counts the requests of a Load as they end.
type Tally struct{ Answered, GivenUp int }

// Start sets the clients going. They draw from one stream, so that every
// service meets the same sequence of queries and updates, and a comparison
// between two is far more exact than either result.
func (l Load) Start(s Service) *Tally {
	tally, mix := new(Tally), rand.New(rand.NewPCG(l.Seed, 1))
	for range l.Clients {
		var request func(update bool)
		next := func() { request(mix.IntN(100) < l.UpdatePercent) }
		request = s.connect(func(answered bool) {
			if answered {
				tally.Answered++
			} else {
				tally.GivenUp++
			}
			next()
		})
		next()
	}
	return tally
}

// Throughput returns the requests a second over so many, after a tenth as many to warm up.
func (l Load) Throughput(s Service, requests int) (float64, error) {
	tally, loop, warmUp := l.Start(s), s.clock(), requests/10
	until := func(count int) bool {
		return loop.Run(time.Duration(requests)*time.Second, func() bool { return tally.Answered >= count })
	}
	until(warmUp)
	began := loop.Now()
	if !until(warmUp+requests) || tally.GivenUp > 0 {
		return 0, fmt.Errorf("with no failure, %d of %d requests were answered and %d given up", tally.Answered, warmUp+requests, tally.GivenUp)
	}
	return float64(requests) / (loop.Now() - began).Seconds(), nil
}
