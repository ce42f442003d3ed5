// Package codec holds the stored formats of a server's folder, which
// docs/formats.md describes. Decoders accept any bytes: they return an error
// that wraps chain.ErrDamaged, and allocate in proportion to their input.
// Their results share no memory with the input, unless they say so.
package codec

// Format is the version of everything in the folder. It only goes up.
const Format = 1
