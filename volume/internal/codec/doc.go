// Package codec holds the encodings of a server's folder, which docs/formats.md
// describes. Decoders accept any bytes: they return an error that wraps
// chain.ErrDamaged, and allocate in proportion to their input. A decoded value
// shares the input's memory, and nothing else does.
package codec

// Format is the version of everything in the folder. It only goes up.
const Format = 2
