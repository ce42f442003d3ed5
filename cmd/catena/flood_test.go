package main

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/catenastore/catena/internal/local/localtest"
)

func TestConnectionsLeaveDescriptorsForTheDisk(t *testing.T) {
	t.Parallel()
	const descriptors = 200
	port := reservePorts(t, 2)
	line := fmt.Sprintf(`ulimit -n %d && exec catena up --dir "$0" --port %d --servers=1 --replicas=1 --volumes=1 %s`,
		descriptors, port, strings.Join(localtest.SmallServer(), " "))
	localtest.StartUp(t, exec.Command("sh", "-c", line, t.TempDir()))

	var flood []net.Conn
	for greeted := true; greeted; {
		if len(flood) > descriptors/2 {
			t.Fatalf("the server took %d connections", len(flood))
		}
		conn, err := net.Dial("tcp", fmt.Sprint("127.0.0.1:", port+1))
		must(t, err)
		flood = append(flood, conn)
		must(t, conn.SetDeadline(time.Now().Add(localtest.Patience)))
		if _, err = conn.Read(make([]byte, 1)); errors.Is(err, io.EOF) { // in HTTP/2 a server need not wait to speak
			greeted = false
		} else {
			must(t, err)
		}
	}
	for _, conn := range flood {
		must(t, conn.Close())
	}
	want(t, exitDone, "", "put", "greeting", "hello", "--timeout=1m", fmt.Sprint("--master=127.0.0.1:", port))
}
