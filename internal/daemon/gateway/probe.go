package gateway

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/catenastore/catena/client"
)

// proofLasts lets one answer serve for all the budgets that a request passes without waiting.
const proofLasts = 250 * time.Millisecond

// probe finds out whether a request's chain answers, with a request that needs no memory and has no effect.
// A dead server stops many chains at once, and nothing shows which until they are asked. So requests
// have one chain's share between them, and go beyond it only after their own chain has answered.
type probe struct {
	gateway  *Gateway
	route    route
	id       string
	answered atomic.Pointer[time.Time]
}

func (p *probe) fresh() bool {
	at := p.answered.Load()
	return at != nil && time.Since(*at) < proofLasts
}

// ask reports whether the chain answered. A refusal is an answer.
func (p *probe) ask(ctx context.Context) bool {
	var err error
	if store := p.gateway.store; p.route.update {
		err = store.Delete(ctx, p.id, client.IfVersion(noVersion))
	} else {
		_, err = store.Stat(ctx, p.id)
	}
	if err != nil && (ctx.Err() != nil || unanswered(err)) {
		return false
	}
	p.answered.Store(new(time.Now()))
	p.gateway.stuck.Delete(p.route)
	return true
}

// confirm is ask for a request that holds memory meanwhile. It waits
// only briefly, and not at all for a chain that is known to be stuck.
func (p *probe) confirm(ctx context.Context) bool {
	if p.fresh() {
		return true
	}
	askBriefly := func(ctx context.Context) bool {
		ctx, cancel := context.WithTimeout(ctx, stuckAfter)
		defer cancel()
		return p.ask(ctx)
	}
	if entry, stuck := p.gateway.stuck.Load(p.route); stuck {
		if asking := entry.(*atomic.Bool); !asking.Swap(true) { // or nothing would show that it is back
			go func() {
				defer asking.Store(false)
				askBriefly(context.Background())
			}()
		}
		return false
	}
	answered := askBriefly(ctx)
	if !answered && ctx.Err() == nil {
		p.gateway.markStuck(p.route)
	}
	return answered
}

func (g *Gateway) markStuck(r route) { g.stuck.LoadOrStore(r, new(atomic.Bool)) }

func unanswered(err error) bool {
	k := kindOf(err)
	return k == unavailable || k == outcomeUnknown
}
