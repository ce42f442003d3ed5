// Package archive writes, checks and restores backups. docs/backup.md describes the format.
//
// [Write] streams a cluster to an archive. [Check] reads all of one, and its
// result is what [Restore] needs, so nothing unchecked can be restored.
package archive
