//go:build !linux

package local

import "syscall"

// childAttributes keeps Ctrl-C from the child, so that the parent stops the cluster in order.
func childAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true}
}
