// Package offline works on the folders of stopped processes, for when the masters
// have no quorum through which to make a change.
//
// If most masters are lost for good, [TakeCensus] lists what each server holds, and
// [Rebuild] makes a quorum of one from those lists and one surviving master's folder.
// If most masters get new addresses at once, [Move] tells each of them.
//
// All three lock the folder, and fail if its process is running.
package offline
