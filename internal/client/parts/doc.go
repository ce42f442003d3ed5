// Package parts moves the parts of large objects, several at a time and in bounded memory.
//
// A [Source] reads one version of an object, whatever its layout. The client
// uses it, and so does a server that reads on a client's behalf.
// [Put], [PutPiece] and [Copy] write one.
package parts
