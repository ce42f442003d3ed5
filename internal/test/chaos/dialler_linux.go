package chaos

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// These mirror linux/inet_diag.h.
type (
	socketID struct {
		SourcePort, TargetPort [2]byte // big-endian
		Source, Target         [16]byte
		Interface              uint32
		Cookie                 uint64
	}
	diagRequest struct {
		Header                         unix.NlMsghdr
		Family, Protocol, Extension, _ uint8
		States                         uint32
		ID                             socketID
	}
	diagReply struct {
		Header unix.NlMsghdr
		_      [4]uint8 // family, state and timers
		ID     socketID
		_      [4]uint32 // expiry, queues and owner
		Inode  uint32
	}
)

func askKernel(pids []int, from, to int) int {
	inode := socketInode(from, to)
	if inode == 0 {
		return 0
	}
	socket := fmt.Sprintf("socket:[%d]", inode)
	for _, pid := range pids {
		files, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid)) // the pattern is sound
		for _, file := range files {
			if name, _ := os.Readlink(file); name == socket {
				return pid
			}
		}
	}
	return 0
}

// socketInode asks sock_diag(7) about one connection, and returns zero if it is
// gone. /proc/net/tcp would do, but each read walks every socket of the machine,
// which stalls the traffic that a cut is meant to leave alone.
func socketInode(from, to int) uint32 {
	const anyState, anyCookie = ^uint32(0), ^uint64(0)
	loopback := [16]byte{127, 0, 0, 1}
	request := diagRequest{
		Family: unix.AF_INET, Protocol: unix.IPPROTO_TCP, States: anyState,
		ID: socketID{Source: loopback, Target: loopback, Cookie: anyCookie},
	}
	request.Header = unix.NlMsghdr{Len: uint32(binary.Size(request)), Type: unix.SOCK_DIAG_BY_FAMILY, Flags: unix.NLM_F_REQUEST}
	binary.BigEndian.PutUint16(request.ID.SourcePort[:], uint16(from))
	binary.BigEndian.PutUint16(request.ID.TargetPort[:], uint16(to))
	message, _ := binary.Append(nil, binary.NativeEndian, request) // its size is fixed

	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, unix.NETLINK_SOCK_DIAG)
	if err != nil {
		return 0
	}
	defer unix.Close(fd) //nolint:errcheck // nothing is lost with it
	if _, err := unix.Write(fd, message); err != nil {
		return 0
	}
	var reply diagReply
	message = make([]byte, binary.Size(reply))
	if _, err := unix.Read(fd, message); err != nil {
		return 0
	}
	if _, err := binary.Decode(message, binary.NativeEndian, &reply); err != nil || reply.Header.Type != unix.SOCK_DIAG_BY_FAMILY {
		return 0
	}
	return reply.Inode
}
