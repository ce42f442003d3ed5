// Package tree copies a folder into a store and back. An object's ID is a
// prefix followed by the file's path below the folder, byte for byte. Only
// contents are kept: no modes, times, links or empty folders.
//
// Both directions hold up to 64 files and 32 MiB at once, and stream large
// files. A file or object that cannot be copied is reported, and the rest go on.
// A store that fails ends the run, which is safe to repeat.
package tree
