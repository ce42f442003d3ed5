//go:build !unix

package storage

import "io/fs"

func copyOwner(fs.FileInfo, string) {}
