package gateway

import (
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/catenastore/catena/internal/daemon/access"
	"github.com/catenastore/catena/internal/daemon/serve"
)

const (
	objectsPath = "/v1/objects"

	maxHeaderBytes = 32 << 10 // a listing may name two IDs of the greatest length, percent-encoded
)

// Listen opens a port for [Gateway.Serve].
func Listen(address string) (net.Listener, error) {
	return serve.Listen(context.Background(), address)
}

// Serve answers HTTP until ctx ends. Then it calls [Gateway.Drain], closes the listener and returns nil.
// Paths that the gateway does not know go to routes, which may be nil, behind the same guard.
func (g *Gateway) Serve(ctx context.Context, listener net.Listener, routes *http.ServeMux) error {
	handler := &site{Gateway: g, routes: routes, loopback: isLoopback(listener.Addr())}
	listener = newConnectionTable(listener)
	if id := g.config.Identity; id != nil {
		listener = tls.NewListener(listener, access.WebConfig(id))
		handler.loopback = false // any name will do: a browser refuses our certificate under another site's
	}
	server := &http.Server{
		Handler:           handler,
		ConnContext:       withConnection,
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: g.config.Stall / 3,
		ReadTimeout:       g.config.Stall, // transfers renew this and the next
		WriteTimeout:      g.config.Stall,
		IdleTimeout:       2 * g.config.Stall,
		ErrorLog:          slog.NewLogLogger(g.config.Logger.Handler(), slog.LevelWarn),
	}
	g.config.Logger.Info("serving HTTP", "address", listener.Addr().String())
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return errors.Join(fmt.Errorf("serve HTTP: %w", err), server.Close())
	case <-ctx.Done():
	}
	g.Drain(context.WithoutCancel(ctx))
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), hangUpTimeout)
	defer cancel()
	if server.Shutdown(grace) != nil {
		_ = server.Close() // it can only complain of the listener
	}
	if err := <-failed; !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("serve HTTP: %w", err)
	}
	return nil
}

// site is the handler of one listener.
type site struct {
	*Gateway
	routes   *http.ServeMux
	loopback bool
}

// exchange is one HTTP request, and its reply.
type exchange struct {
	*Gateway
	w       http.ResponseWriter
	r       *http.Request
	who     requester
	drained bool // the request's body has been read to its end
}

// ServeHTTP uses no ServeMux for objects, which would clean ".." and "//" out of their IDs.
func (s *site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	x := &exchange{Gateway: s.Gateway, w: w, r: r, who: requester{client: clientAt(r.RemoteAddr, r.TLS), chain: noChain, update: !isQuery(r)}}
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
	id, isObject := strings.CutPrefix(r.URL.Path, objectsPath+"/")
	foreign := !isObject && r.URL.Path != objectsPath && r.URL.Path != "/healthz"
	err := checkOrigin(r, s.loopback, foreign)
	if err == nil && r.URL.Path != "/healthz" { // load balancers have no certificate
		err = x.authorize()
	}
	if err == nil && foreign && s.routes != nil {
		if _, pattern := s.routes.Handler(r); pattern != "" {
			s.routes.ServeHTTP(w, r)
			return
		}
	}
	w.Header().Set("Content-Security-Policy", inertPolicy)
	w.Header().Set("Cache-Control", "no-store") // an answer from a cache would not be linearizable
	switch {
	case err != nil:
	case foreign:
		err = failf(noRoute, "there is nothing at %.80q: objects are under %s/", r.URL.Path, objectsPath)
	case isObject:
		err = x.unlessStopping(func() error { return x.object(id) })
	case r.URL.Path == objectsPath:
		err = x.unlessStopping(x.listing)
	default:
		err = x.unlessStopping(x.healthz)
	}
	if err != nil {
		x.fail(err)
	}
	if x.awaitsContinue() && !x.drained && kindOf(err) != tooSlow {
		x.discardBody()
	}
}

// unlessStopping runs serve, and has a stop wait for it.
func (x *exchange) unlessStopping(serve func() error) error {
	leave, err := x.underWay.enter()
	if err != nil {
		x.w.Header().Set("Connection", "close") // so that the next try may reach another process
		return err
	}
	defer leave()
	return serve()
}

func (x *exchange) object(id string) (err error) {
	if err := x.allow(http.MethodGet, http.MethodHead, http.MethodPut, http.MethodPost, http.MethodDelete); err != nil {
		return err
	}
	var known []string
	if x.r.Method == http.MethodPost {
		known = []string{"op", "by"}
	}
	query, err := x.query(known...)
	if err != nil {
		return err
	}
	if err := checkHeaders(x.r); err != nil {
		return err
	}
	wanted, err := parseConditions(x.r.Header)
	if err != nil {
		return err
	}
	if err := x.await(x.r.Context()); err != nil {
		return err
	}
	var ended func(error)
	x.who, ended = x.forObject(x.who, id)
	defer func() { ended(err) }()
	release, err := x.takePlace()
	if err != nil {
		return err
	}
	defer release()
	if isQuery(x.r) {
		return x.get(id, wanted)
	}
	return x.update(id, wanted, query)
}

func (x *exchange) healthz() error {
	if err := x.allow(http.MethodGet, http.MethodHead); err != nil {
		return err
	}
	if err := x.ready(); err != nil {
		if x.authorize() != nil { // the cause names the masters
			return failf(unavailable, "this process has not yet reached a master")
		}
		return err
	}
	x.writeJSON(http.StatusOK, map[string]string{"status": "ok"})
	return nil
}

func (x *exchange) allow(methods ...string) error {
	if slices.Contains(methods, x.r.Method) {
		return nil
	}
	allowed := strings.Join(methods, ", ")
	x.w.Header().Set("Allow", allowed)
	return failf(badMethod, "this path takes %s, not %.20q", allowed, x.r.Method)
}

// query refuses what it does not know, which may be a mistyped option or the end of an ID.
func (x *exchange) query(known ...string) (url.Values, error) {
	query, err := url.ParseQuery(x.r.URL.RawQuery)
	if err != nil {
		return nil, failf(invalid, "the query is malformed (%v): percent-encode its values", err)
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		if !slices.Contains(known, name) {
			return nil, failf(invalid, `this request takes no parameter %.40q; a "?" in an ID is written %%3F`, name)
		} else if len(query[name]) > 1 {
			return nil, failf(invalid, "the parameter %s is given twice", name)
		}
	}
	return query, nil
}

type errorReply struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

func (x *exchange) fail(err error) {
	k := kindOf(err)
	switch k {
	case busy, unavailable:
		x.w.Header().Set("Retry-After", "1")
	case internal, damaged:
		x.config.Logger.Warn("an HTTP request failed", "error", err)
	}
	x.writeJSON(k.http, errorReply{k.name, err.Error()})
}

func (x *exchange) writeJSON(status int, reply any) {
	x.w.Header().Set("Content-Type", "application/json")
	if x.drained || x.r.ContentLength == 0 {
		x.writeHeader(status)
		_ = json.NewEncoder(x).Encode(reply) // fails only if the caller has gone
		return
	}
	// With a length the reply is whole before the handler returns, which may wait for the body.
	encoded, _ := json.Marshal(reply) // every reply can be encoded
	x.w.Header().Set("Content-Length", strconv.Itoa(len(encoded)+1))
	x.writeHeader(status)
	_, _ = x.Write(append(encoded, '\n')) // fails only if the caller has gone
}
