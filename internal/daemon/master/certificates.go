package master

import (
	"fmt"
	"sync"
	"time"

	"github.com/catenastore/catena/internal/daemon/master/peers"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

// expiryNotice is how long before a certificate runs out that status says so.
const expiryNotice = 30 * 24 * time.Hour

// certificates keeps the times at which the servers' certificates run out. It is safe for concurrent use.
type certificates struct {
	mu       sync.Mutex
	expiries map[placement.ServerID]int64 // in Unix seconds; zero for a server without TLS
}

func (c *certificates) note(id placement.ServerID, unix int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.expiries == nil {
		c.expiries = map[placement.ServerID]int64{}
	}
	c.expiries[id] = unix
}

// problems names the master or server whose certificate runs out first, if that is soon.
func (c *certificates) problems(masters []peers.Answer, servers []recovery.ServerStatus) []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	var holder string
	var first int64
	count := 0
	consider := func(name string, unix int64) {
		if unix == 0 || time.Until(time.Unix(unix, 0)) > expiryNotice {
			return
		}
		if count++; count == 1 || unix < first {
			holder, first = name, unix
		}
	}
	for _, a := range masters {
		consider("the master at "+a.Address, a.Reply.GetCertificateExpiry())
	}
	for _, s := range servers {
		consider(fmt.Sprintf("%v (%s)", s.ID, s.Address), c.expiries[s.ID])
	}
	if count == 0 {
		return nil
	}
	problem := fmt.Sprintf("the certificate of %s runs out at %s", holder, time.Unix(first, 0).UTC().Format(time.RFC3339))
	if count > 1 {
		problem += fmt.Sprintf(", and those of %d more processes within 30 days", count-1)
	}
	return []string{problem + ": run `catena certs renew node`, and copy node.pem to each of them; none needs a restart"}
}
