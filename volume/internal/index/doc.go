// Package index remembers, in about 24 bytes an object, which objects a volume
// holds. It is the witness against which records on disk are checked.
//
// IDs are known by a 64-bit hash whose seed is drawn for each process, so users
// cannot choose IDs that collide. A collision by chance shows as damage, never
// as another object's bytes, because the sum covers the ID.
package index
