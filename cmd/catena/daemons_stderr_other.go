//go:build !linux

package main

import "os"

// unblockCrashReports returns standard error as it is: only Linux can open a pipe anew.
func unblockCrashReports() *os.File { return os.Stderr }
