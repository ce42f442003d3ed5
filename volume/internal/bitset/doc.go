// Package bitset is a set of small numbers, with one bit for each. The store uses it
// for the live records of a segment, and for the pages of a file that are in memory.
package bitset
