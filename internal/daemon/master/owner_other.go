//go:build !unix

package master

import "io/fs"

func copyOwner(fs.FileInfo, string) {}
