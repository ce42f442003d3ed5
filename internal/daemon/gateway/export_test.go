package gateway

// load returns what is held of a budget, and how many wait for it.
func (b *budget) load() (held int64, waiters int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.held.total, len(b.waiters)
}

func load(budgets ...*budget) (held int64, waiters int) {
	for _, b := range budgets {
		h, w := b.load()
		held, waiters = held+h, waiters+w
	}
	return held, waiters
}

// Idle reports whether no request holds memory.
func (g *Gateway) Idle() bool {
	q, u := g.memory.queries, g.memory.updates
	held, waiters := load(q.small, q.large, q.calls, q.requests, u.small, u.large, u.calls, u.requests, g.memory.unsized, g.memory.listings)
	return held == 0 && waiters == 0
}

// Transferring reports whether a large transfer holds memory.
func (g *Gateway) Transferring() bool {
	held, _ := load(g.memory.queries.large, g.memory.updates.large)
	return held > 0
}

// Waiting returns how many large transfers wait for memory.
func (g *Gateway) Waiting() int {
	_, waiters := load(g.memory.queries.large, g.memory.updates.large)
	return waiters
}

// Requests returns how many HTTP requests have a place, or wait for one.
func (g *Gateway) Requests() int {
	held, waiters := load(g.memory.queries.requests, g.memory.updates.requests)
	return int(held) + waiters
}

// StuckRoutes returns how many routes count as stuck.
func (g *Gateway) StuckRoutes() (count int) {
	for range g.stuck.Range {
		count++
	}
	return count
}

// FillUnsizedReads makes reads go as they do beside many others, until release is called.
func (g *Gateway) FillUnsizedReads() (release func(), err error) {
	return g.memory.unsized.try(requester{client: "others", chain: noChain}, 1)
}
