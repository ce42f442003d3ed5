// Package drive times any operation in a closed loop, second by second. Where
// package load offers users a fixed set of mixes, this one serves the project's
// own benchmarks, which also time fills, listings, deletes and appends.
//
// [Objects] makes the operations, each of which checks its answer. [For] and
// [Times] repeat one, and fail with the first that fails.
package drive
