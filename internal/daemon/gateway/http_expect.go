package gateway

import (
	"context"
	"errors"
	"io"
	"net/http"
	"slices"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/catenastore/catena/client"
)

// awaitsContinue reports whether the caller holds its body back until it is asked for it.
func (x *exchange) awaitsContinue() bool {
	return x.r.ContentLength != 0 && x.r.ProtoAtLeast(1, 1) && httpguts.HeaderValuesContainsToken(x.r.Header["Expect"], "100-continue")
}

// discardBody follows a reply that came in place of 100 Continue. Some callers send
// without waiting, and to close on their bytes would reset the connection and lose the reply.
func (x *exchange) discardBody() {
	control := http.NewResponseController(x.w)
	if control.Flush() == nil && control.SetReadDeadline(time.Now().Add(x.config.Stall/3)) == nil {
		_, _ = io.CopyN(io.Discard, x.r.Body, 2*client.MaxValueBytes) // a caller that did wait just hangs up
	}
}

// predict returns the outcome of a write if its body cannot change that: a refusal, or the
// version that an earlier request with the same key made. Otherwise it returns
// neither, and promises nothing, since the update itself decides its conditions.
func (u *update) predict(store writer) (client.Version, error) {
	ctx, size := u.r.Context(), u.r.ContentLength
	impossible := append(slices.Clip(u.options), client.IfVersion(noVersion))

	// The client checks the ID and the options before it looks at the context.
	ended, end := context.WithCancel(ctx)
	end()
	if _, err := store(ended, u.id, nil, impossible...); kindOf(err) == invalid {
		return 0, err
	}

	// An append's first result may be what made the object too large for its repeat.
	mayOverflow := u.isAppend() && !u.keyed
	if u.wanted.guardUpdate() || mayOverflow {
		info, err := u.store.Stat(ctx, u.id)
		switch {
		case err != nil && !errors.Is(err, client.ErrNotFound):
			return 0, err
		case !u.wanted.allowUpdate(info) && u.keyed: // this may be a repeat, and the head has the first result
			return store(ctx, u.id, nil, impossible...)
		case !u.wanted.allowUpdate(info):
			return 0, unmet(info)
		case mayOverflow && info.Size+size > client.MaxValueBytes:
			return 0, failf(tooLarge, "the object has %d bytes, and an append may take it to %d", info.Size, client.MaxValueBytes)
		}
	}

	// A small body costs less than the question, and an upload in parts starts by asking it.
	if size < 0 || smallBytes < size && size <= client.MaxValueBytes {
		return 0, u.askChain(store)
	}
	return 0, nil
}

// askChain finds out whether the chain takes updates, with one that can have no effect.
func (u *update) askChain(store writer) error {
	_, err := store(u.r.Context(), u.id, nil, client.IfVersion(noVersion))
	switch k := kindOf(err); {
	case k == outcomeUnknown:
		return failf(unavailable, "the object's chain takes no updates now, so nothing was stored: see catena status")
	case k == unavailable, k == noSpace && !u.keyed: // a full chain still answers a repeat
		return err
	}
	return nil
}
