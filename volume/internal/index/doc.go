// Package index remembers, in about 40 bytes an object, which objects a volume
// holds and where their records are. It also holds the sum of each header,
// against which a record on disk is checked.
//
// IDs are known by a 64-bit hash, which the caller keys with a secret so that
// users cannot choose IDs that collide. A collision by chance shows as damage,
// never as another object's bytes, because a record holds its ID.
package index
