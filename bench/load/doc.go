// Package load drives a store with one call for each operation, and checks
// every value that it reads. It is the code of `catena bench load`.
package load
