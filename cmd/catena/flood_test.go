package main

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/tools/local/localtest"
)

func TestConnectionsLeaveDescriptorsForTheDisk(t *testing.T) {
	t.Parallel()
	const descriptors = 200
	port := reservePorts(t, 2)
	line := fmt.Sprintf(`ulimit -n %d && exec catena up --dir "$0" --port %d --servers=1 --replicas=1 --volumes=1 %s`,
		descriptors, port, strings.Join(localtest.SmallServer(), " "))
	localtest.StartUp(t, exec.Command("sh", "-c", line, t.TempDir()))

	var flood []net.Conn
	for range descriptors * 3 / 4 {
		conn, err := net.Dial("tcp", fmt.Sprint("127.0.0.1:", port+1))
		must(t, err)
		t.Cleanup(func() { must(t, conn.Close()) })
		must(t, conn.SetDeadline(time.Now().Add(localtest.Timeout)))
		_, err = conn.Read(make([]byte, 1)) // in HTTP/2 a server need not wait to speak
		must(t, err)
		flood = append(flood, conn)
	}
	open := 0
	for _, conn := range flood {
		must(t, conn.SetDeadline(time.Now().Add(10*time.Millisecond)))
		if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
			open++
		}
	}
	if open > descriptors/2 {
		t.Errorf("the server keeps %d connections", open)
	}
	want(t, exitDone, "", "put", "greeting", "hello", "--timeout=1m", fmt.Sprint("--master=127.0.0.1:", port))
}
