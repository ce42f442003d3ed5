// Package access is the accepting side of Catena's mutual TLS: it decides which callers
// a master or a server lets in, and what each of them may do.
//
// A gRPC server takes [ServerOptions] with a [Policy], which gives the least role for
// each method. A method that carries both queries and updates must also ask
// [CallerRole] about each update. Any other listener takes [ServerConfig] or
// [WebConfig], and asks [PeerRole].
//
// Identities, roles and the dialling side are in package security, which the client links too.
package access
