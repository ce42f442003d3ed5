package gateway

func (l *lane) idle() bool {
	release, err := l.try(l.capacity)
	if err == nil {
		release()
	}
	return err == nil
}

// Idle reports whether no request holds memory.
func (g *Gateway) Idle() bool {
	return g.memory.small.idle() && g.memory.large.idle() && g.memory.unsized.idle() && g.memory.calls.idle() && g.memory.listings.idle()
}

// Transferring reports whether a large transfer holds memory.
func (g *Gateway) Transferring() bool { return !g.memory.large.idle() }

// Waiting returns how many large transfers wait for memory.
func (g *Gateway) Waiting() int { return int(g.memory.large.waiters.Load()) }

// Crowd makes reads go as they do beside many others, until release is called.
func (g *Gateway) Crowd() (release func(), err error) {
	return g.memory.unsized.try(g.memory.unsized.capacity)
}
