// Package dispatch carries requests to a cluster. Packages client and admin are
// built on it.
//
// A [Conn] watches the map from one master after another, and keeps a link to
// each server. [Conn.Do] takes a request through the rules of package retry
// (call.go), and each try waits in a link (link.go) for a batch (batch.go) on the
// link's stream (stream.go). A listing sends one request for each [Group] of
// volumes that share a server (groups.go).
//
// However often it is tried, an update takes effect at most once. One that fails
// has had no effect, unless its error matches [ErrOutcomeUnknown]. The caller
// checks a request's arguments, names its volume, and closes the Conn.
package dispatch
