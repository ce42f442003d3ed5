package gateway

import (
	"errors"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/catenastore/catena/client"
)

const (
	keyHeader = "Idempotency-Key"

	// noVersion is a condition that cannot hold.
	noVersion = client.Version(math.MaxUint64)
	// maxRaces is how often an update may lose to others before its caller is told.
	maxRaces = 32
)

// update is a request to change an object.
type update struct {
	*exchange
	id      string
	wanted  conditions
	options []client.UpdateOption
	keyed   bool // it has an Idempotency-Key
	once    bool // a second try is impossible, or would only get the first one's result
}

func (x *exchange) update(id string, wanted conditions, query url.Values) error {
	options, err := updateOptions(x.r.Header, x.r.Method == http.MethodPut)
	if err != nil {
		return err
	}
	keyed := x.r.Header.Get(keyHeader) != ""
	u := &update{exchange: x, id: id, wanted: wanted, options: options, keyed: keyed, once: keyed}
	switch op := query.Get("op"); {
	case x.r.Method == http.MethodPut:
		return u.write(x.store.Put)
	case x.r.Method == http.MethodDelete:
		return u.delete()
	case op == "append" && !query.Has("by"):
		return u.write(x.store.Append)
	case op == "increment":
		return u.increment(query)
	}
	return failf(invalid, "POST takes ?op=append, or ?op=increment&by=N; to store an object, use PUT")
}

// updateOptions leaves it to the client to check their ranges, and that they suit the update.
func updateOptions(h http.Header, put bool) ([]client.UpdateOption, error) {
	metadata := map[string]string{}
	for header, values := range h {
		name, isMetadata := strings.CutPrefix(header, metadataPrefix)
		switch {
		case len(values) > 1 && (isMetadata || header == ttlHeader || header == keyHeader):
			return nil, failf(invalid, "the header %.80s is given twice", header)
		case isMetadata:
			metadata[strings.ToLower(name)] = values[0]
		case header == keyHeader && values[0] == "": // its sender believes that a repeat is harmless
			return nil, failf(invalid, "%s is empty: give it a value, or leave it out", keyHeader)
		}
	}
	options := []client.UpdateOption{client.WithRequestID(h.Get(keyHeader)), client.WithMetadata(metadata)}
	if put {
		contentType, _, err := single(h, "Content-Type")
		if err != nil {
			return nil, err
		}
		options = append(options, client.WithContentType(contentType))
	}
	for _, text := range h.Values(ttlHeader) {
		unit := ""
		if strings.Trim(text, "0123456789") == "" {
			unit = "s"
		}
		ttl, err := time.ParseDuration(text + unit)
		if err != nil {
			return nil, failf(invalid, "Catena-TTL must be seconds, or a duration such as 1h30m, of up to 100 years, not %.40q", text)
		}
		options = append(options, client.WithTTL(ttl))
	}
	return options, nil
}

// apply runs try under the request's conditions, atomically. The head can test
// only one version, so richer conditions are tested here, on a version that
// the head must then find unchanged.
func (u *update) apply(try func(options ...client.UpdateOption) error) error {
	if condition, ok := u.wanted.direct(); ok {
		return try(slices.Concat(u.options, condition)...)
	}
	for races := 0; ; races++ {
		info, err := u.store.Stat(u.r.Context(), u.id)
		if err != nil && !errors.Is(err, client.ErrNotFound) {
			return err
		}
		version := info.Version
		switch allowed := u.wanted.allowUpdate(info); {
		case !allowed && races == 0 && u.keyed:
			version = noVersion // this may be a retry, and the head has the first result
		case !allowed:
			return unmet(info)
		case races > 0 && u.once || races == maxRaces:
			return failf(conflict, "the object changed meanwhile, so nothing was done: send the request again, with a new %s if it had one", keyHeader)
		}
		if err := try(append(slices.Clip(u.options), client.IfVersion(version))...); kindOf(err) != conditionFailed {
			return err
		}
	}
}

func (u *update) delete() error {
	if err := u.refuseBody("it deletes the one object that its path names"); err != nil {
		return err
	}
	err := u.apply(func(options ...client.UpdateOption) error { return u.store.Delete(u.r.Context(), u.id, options...) })
	if err == nil {
		u.writeHeader(http.StatusNoContent)
	}
	return err
}

func (u *update) increment(query url.Values) (err error) {
	delta := int64(1)
	if query.Has("by") {
		if delta, err = strconv.ParseInt(query.Get("by"), 10, 64); err != nil {
			return failf(invalid, "by must be a signed 64-bit integer, not %.40q", query.Get("by"))
		}
	}
	if err := u.refuseBody("give the amount as ?op=increment&by=N"); err != nil {
		return err
	}
	var sum int64
	err = u.apply(func(options ...client.UpdateOption) (err error) {
		sum, err = u.store.Increment(u.r.Context(), u.id, delta, options...)
		return err
	})
	if err == nil {
		u.writeJSON(http.StatusOK, map[string]int64{"value": sum})
	}
	return err
}
