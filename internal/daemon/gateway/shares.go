package gateway

// A client or a chain may hold six eighths of a budget, so others always find room. One client
// may hold three eighths for one chain, so a stuck chain leaves that client
// room for working ones, and a slow client leaves that chain room for other clients.
const (
	wideEighths   = 6
	narrowEighths = 3
)

// share names what a client holds, what a chain holds, or what a client holds for a chain.
type share struct {
	client clientKey // or anyClient
	chain  chainKey  // or noChain
}

// shares counts what is held of a budget.
type shares struct {
	capacity int64
	total    int64 // at most one cost above the capacity
	of       map[share]int64
}

func newShares(capacity int64) shares { return shares{capacity: capacity, of: map[share]int64{}} }

// full lets the last request overshoot. Otherwise small requests would keep a large one out for ever.
func (s *shares) full() bool { return s.total >= s.capacity }

func (s *shares) eighths(n int64) int64 { return max(1, s.capacity*n/8) }

// clip makes any cost fit the narrowest share, in which it then runs alone.
func (s *shares) clip(cost int64) int64 { return min(cost, s.eighths(narrowEighths)) }

// exceeded returns the first of a requester's shares that has no room for cost, or is closed.
func (s *shares) exceeded(who requester, cost int64, closed map[share]bool) (_ share, found bool) {
	all, count := who.shares()
	for _, one := range all[:count] {
		limit := s.eighths(wideEighths)
		if one.client != anyClient && one.chain != noChain {
			limit = s.eighths(narrowEighths)
		}
		if closed[one] || s.of[one]+cost > limit {
			return one, true
		}
	}
	return share{}, false
}

func (s *shares) add(who requester, cost int64) {
	s.total += cost
	all, count := who.shares()
	for _, one := range all[:count] {
		if s.of[one] += cost; s.of[one] == 0 {
			delete(s.of, one)
		}
	}
}

// shares puts the client's own last, so that a wait for a stuck chain does not hold up its other requests.
func (who requester) shares() (_ [5]share, count int) {
	if who.chain == noChain {
		return [5]share{{who.client, noChain}}, 1
	}
	if who.probe != nil {
		return [5]share{{who.client, who.chain}, {anyClient, who.chain}, {who.client, unprovenChains}, {anyClient, unprovenChains}, {who.client, noChain}}, 5
	}
	return [5]share{{who.client, who.chain}, {anyClient, who.chain}, {who.client, noChain}}, 3
}
