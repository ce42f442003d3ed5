// Package remote does what a server needs of parts that lie in other volumes. It reads them as any client would.
//
// It fetches the bytes of a copy, shows striped objects to clients that know only
// one layout, and checks that objects have all their parts.
package remote
