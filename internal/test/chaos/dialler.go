package chaos

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
)

// finder returns which of pids holds the end at port from of a loopback
// connection to port to, or zero if none does.
type finder func(pids []int, from, to int) int

// chooseFinder returns the fastest that works here, by trying each on a connection of our own.
func chooseFinder() (finder, error) {
	listener, err := net.Listen("tcp4", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	defer listener.Close() //nolint:errcheck // nothing is lost with a listener
	conn, err := net.Dial("tcp4", listener.Addr().String())
	if err != nil {
		return nil, err
	}
	defer conn.Close() //nolint:errcheck // nothing was written
	for _, find := range []finder{askKernel, askLsof} {
		if find([]int{os.Getpid()}, port(conn.LocalAddr()), port(conn.RemoteAddr())) != 0 {
			return find, nil
		}
	}
	return nil, errors.New("cannot tell which process holds a connection, and so cannot cut links: install lsof")
}

func askLsof(pids []int, from, to int) int {
	// It exits with 1 when it finds nothing. A line is "p" and a pid, or "n" and a connection of that pid.
	output, _ := exec.Command("lsof", "-nP", "-Fpn", fmt.Sprint("-iTCP:", from)).Output()
	connection, pid := fmt.Sprintf("n127.0.0.1:%d->127.0.0.1:%d", from, to), 0
	for line := range strings.SplitSeq(string(output), "\n") {
		if number, ok := strings.CutPrefix(line, "p"); ok {
			pid, _ = strconv.Atoi(number)
		} else if line == connection && slices.Contains(pids, pid) {
			return pid
		}
	}
	return 0
}
