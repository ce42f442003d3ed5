// Package values keeps large values in append-only files, with nothing between them.
// The caller knows where each is, checks what it reads, and says when a file is garbage.
//
// Badger's value log does not fit here. It writes through mmap, at many times the
// processor time of a write, and its collector can bring a deleted record back.
package values
