// Package format1 reads a server's folder of format 1, for its migration. Nothing else knows that format.
//
// The file "checkpoint" names a timestamp of the Badger database in "badger", and holds each volume's
// position and digests as of then. A key there is a generation, a volume, a kind and a name. Values
// of over 2 KiB lie end to end in the files of "values". The batches since the checkpoint are in "log".
//
// Damage costs what it did in that format: a volume whose headers, results or updates do not match
// its digests is copied as lost, and a bad value stays bad.
package format1
