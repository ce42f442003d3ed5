package gateway

import (
	"crypto/tls"
	"errors"
	"net"
	"time"

	"github.com/catenastore/catena/client"
)

// clientKey tells callers apart by their host and, with TLS, the name in their certificate.
type clientKey string

const anyClient clientKey = ""

func clientAt(address string, state *tls.ConnectionState) clientKey {
	host, _, _ := net.SplitHostPort(address) // an address with no port counts as one client
	name := ""
	if state != nil && len(state.PeerCertificates) > 0 {
		name = state.PeerCertificates[0].Subject.CommonName
	}
	return clientKey(host + " " + name)
}

// chainKey is a chain's volume, or one of the constants.
type chainKey int

const (
	// noChain is for a listing, and for a call that has not been read yet.
	noChain chainKey = -1
	// unprovenChains stands for all the chains that may have stopped answering. A dead
	// server stops many at once, and with a share each they would fill any budget.
	unprovenChains chainKey = -2
)

// stuckAfter keeps a caller's own short deadline from counting against a chain.
const stuckAfter = time.Second

// claimant says whose shares of a budget a request uses.
type claimant struct {
	client clientKey
	chain  chainKey
	update bool   // or else a query
	probe  *probe // if set, it uses the shares of unprovenChains too
}

// proven is for a claimant whose chain has just answered.
func (who claimant) proven() claimant {
	who.probe = nil
	return who
}

// route is the way of one kind of request to one chain. Queries may pass where updates do not.
type route struct {
	volume int
	update bool
}

// aim narrows a claimant to the chain of an object. The caller must pass the request's outcome to ended.
func (g *Gateway) aim(who claimant, id string) (_ claimant, ended func(error)) {
	r, began := route{g.store.Locate(id).Volume, who.update}, time.Now()
	who.chain, who.probe = chainKey(r.volume), &probe{gateway: g, route: r, id: id}
	return who, func(err error) {
		if err == nil || errors.Is(err, client.ErrNotFound) || errors.Is(err, client.ErrConditionFailed) {
			g.stuck.Delete(r)
		} else if unanswered(err) && time.Since(began) >= min(stuckAfter, g.config.Timeout) {
			g.markStuck(r)
		}
	}
}
