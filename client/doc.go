// Package client is the Go library for Catena, a sharded, strongly consistent
// object store.
//
// A [Client] watches the cluster's map and sends each call straight to a server
// that holds the object. It is safe for concurrent use, and concurrent calls
// travel in batches, so a program should share one Client.
//
// Operations on one object are linearizable. A call retries through failures
// for as long as its context lasts, so give the context a deadline. However
// often an update is retried, it takes effect at most once. An update that fails
// has had no effect, unless its error matches [ErrOutcomeUnknown].
//
// [Client.Put] and [Client.Get] carry up to 8 MiB in memory. [Client.Upload] and
// [Client.Open] stream up to 5 TiB, in parts that are spread over the whole cluster.
// A [Multipart] upload makes an object from pieces that several processes send.
// For tests, package catenatest starts a real cluster.
package client
