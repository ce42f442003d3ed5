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

// requester says whose shares of a budget a request uses: its client's, and its chain's.
type requester struct {
	client clientKey
	chain  chainKey
	update bool   // or else a query
	probe  *probe // if set, it uses the shares of unprovenChains too
}

// proven returns the requester as it counts once its chain has answered a probe: free of the shares of unprovenChains.
func (who requester) proven() requester {
	who.probe = nil
	return who
}

// route is one kind of request to one chain. A chain may answer queries while its updates are stuck.
type route struct {
	volume int
	update bool
}

// forObject returns the requester with the chain of an object filled in. The caller must
// pass the request's outcome to ended, which keeps track of the routes that are stuck.
func (g *Gateway) forObject(who requester, id string) (_ requester, ended func(error)) {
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
