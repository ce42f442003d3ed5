// Package serve is the listening side of package wire: the port, the gRPC server, and the
// limits on what a client may send. It is apart so that the client library does not link it.
package serve
