package gateway

import (
	"bytes"
	"context"
	"io"
	"net/http"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/parts"
)

// writer is [client.Client.Put] or [client.Client.Append].
type writer func(ctx context.Context, id string, value []byte, options ...client.UpdateOption) (client.Version, error)

// write stores the request's body. It reads none until there is memory for it,
// so a caller that expects 100 Continue sends nothing in vain.
func (u *update) write(store writer) error {
	mayStream := !u.isAppend()
	ctx, size, limit := u.r.Context(), u.r.ContentLength, int64(client.MaxValueBytes)
	if mayStream {
		limit = client.MaxUploadBytes
	}
	if size > limit {
		return failf(tooLarge, "the body has %d bytes, and the limit is %d", size, limit)
	}
	if !u.r.ProtoAtLeast(1, 1) && u.r.Header.Get("Content-Length") == "" { // net/http would take any body for an empty one
		return failf(invalid, "a body in HTTP/1.0 needs a Content-Length")
	}
	source, err := u.openBody()
	if err != nil {
		return err
	}
	if u.awaitsContinue() {
		if version, err := u.predict(store); err != nil {
			return err
		} else if version != 0 {
			u.acknowledge(version)
			return nil
		}
	}
	if size < 0 {
		// Many callers name no length even for a few bytes, which must not queue as a large transfer.
		release, err := u.memory.updates.small.take(ctx, u.who, valueCost(smallBytes))
		if err != nil {
			return err
		}
		defer release()
		start, err := readUpTo(source, smallBytes+1)
		if err != nil {
			return err
		}
		if len(start) <= smallBytes {
			return u.writeValue(store, start)
		}
		release() // concurrentRequests bounds what is held without it
		source = io.MultiReader(bytes.NewReader(start), source)
	}

	budget, cost := u.memory.updates.large, int64(unsizedBytes)
	if size >= 0 {
		budget, cost = u.memory.updates.forValue(size), valueCost(size)
	}
	release, err := budget.take(ctx, u.who, cost)
	if err != nil {
		return err
	}
	defer release()
	if size > client.MaxValueBytes || size < 0 && mayStream {
		return u.stream(source, size)
	}
	if size < 0 {
		size = limit
	}
	value, err := readUpTo(source, size+1)
	if err != nil {
		return err
	}
	if int64(len(value)) > limit {
		return failf(tooLarge, "the body has more than the limit of %d bytes", limit)
	}
	return u.writeValue(store, value)
}

func (u *update) writeValue(store writer, value []byte) error {
	return u.commit(func(options ...client.UpdateOption) (client.Version, error) {
		return store(u.r.Context(), u.id, value, options...)
	})
}

func (u *update) stream(source io.Reader, size int64) error {
	u.once = true
	if size >= 0 {
		u.options = append(u.options, client.WithSize(size))
	}
	return u.commit(func(options ...client.UpdateOption) (client.Version, error) {
		return u.store.Upload(parts.Narrow(u.r.Context()), u.id, source, options...)
	})
}

func (u *update) commit(try func(options ...client.UpdateOption) (client.Version, error)) error {
	var version client.Version
	err := u.apply(func(options ...client.UpdateOption) (err error) {
		version, err = try(options...)
		return err
	})
	if err == nil {
		u.acknowledge(version)
	}
	return err
}

func (u *update) acknowledge(version client.Version) {
	u.w.Header().Set("ETag", etag(version))
	u.writeJSON(http.StatusOK, map[string]client.Version{"version": version})
}

func (u *update) isAppend() bool { return u.r.Method == http.MethodPost }
