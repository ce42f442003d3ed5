package faults

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/test/await"
	"github.com/catenastore/catena/internal/tools/local"
)

// idsWhere returns IDs whose chains pass the test.
func (c *cluster) idsWhere(count int, test func(chain []string) bool) (ids []string) {
	c.t.Helper()
	for i := 0; len(ids) < count; i++ {
		if id := fmt.Sprint("object ", i); test(c.client.Locate(id).Chain) {
			ids = append(ids, id)
		} else if i > 100_000 {
			c.t.Fatal("no such chain")
		}
	}
	return ids
}

// awaitOut waits until a server is in no chain.
func (c *cluster) awaitOut(server *local.Process) {
	c.t.Helper()
	await.True(c.t, server.Name+" to leave its chains", func() bool { return c.replicasOf(server) == 0 })
}

func (c *cluster) replicasOf(server *local.Process) (replicas int) {
	for _, s := range c.status().Servers {
		if s.Address == server.Address() {
			replicas += s.Replicas
		}
	}
	return replicas
}

func TestStuckChainsStarveNoIntactOne(t *testing.T) {
	t.Parallel()
	c := layOut(t, local.Config{Masters: 1, Servers: 4}, "--volumes=128")
	c.start()
	head, dead := c.Servers[0].Address(), c.Servers[1]
	broken := c.idsWhere(48, func(chain []string) bool { return chain[0] == head && slices.Contains(chain, dead.Address()) })
	intact := c.idsWhere(8, func(chain []string) bool { return chain[0] == head && !slices.Contains(chain, dead.Address()) })
	c.Masters[0].Kill()
	dead.Kill()

	// These are more than the client's window and all of the head's budgets, and never give up.
	ctx, cancel := context.WithCancel(t.Context())
	var writers sync.WaitGroup
	defer func() { cancel(); writers.Wait() }()
	value := noise(1 << 20)
	for _, id := range broken {
		writers.Go(func() {
			if _, err := c.client.Put(ctx, id, value); ctx.Err() == nil {
				t.Errorf("a put to a broken chain ended with %v", err)
			}
		})
	}
	late, stop := context.WithTimeout(ctx, 2*time.Second)
	defer stop()
	if _, err := c.client.Put(late, broken[0], nil); err == nil {
		t.Fatal("a broken chain took an update")
	}
	for _, id := range intact {
		c.fill([]string{id}, 20_000)
		c.fill([]string{id}, 1<<20)
		c.each([]string{id}, c.read)
		_, err := c.client.Append(stepContext(t), id, []byte("x"))
		must(t, err)
	}
}

// narrowLink is a proxy that stalls a connection at its first large frame, as a wrong MTU does.
type narrowLink struct {
	net.Listener
	mu     sync.Mutex
	mended chan struct{} // nil while all is well
}

func newNarrowLink(t *testing.T, to string) *narrowLink {
	socket, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { must(t, socket.Close()) })
	l := &narrowLink{Listener: socket}
	go func() {
		for in, err := l.Accept(); err == nil; in, err = l.Accept() {
			go l.carry(t.Context(), in, to)
		}
	}()
	return l
}

func (l *narrowLink) carry(ctx context.Context, in net.Conn, to string) {
	defer in.Close() //nolint:errcheck // nothing is lost
	out, err := net.Dial("tcp", to)
	if err != nil {
		return
	}
	defer out.Close()   //nolint:errcheck // nothing is lost
	go io.Copy(in, out) //nolint:errcheck // it ends with the connection
	for buffer := make([]byte, 1<<20); err == nil; {
		var n int
		n, err = in.Read(buffer)
		l.mu.Lock()
		mended := l.mended
		l.mu.Unlock()
		if n > 32<<10 && mended != nil {
			select {
			case <-mended:
			case <-ctx.Done():
			}
		}
		if _, writeErr := out.Write(buffer[:n]); writeErr != nil {
			return
		}
	}
}

func (l *narrowLink) narrow() (mend func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.mended = make(chan struct{})
	return func() { close(l.mended) }
}

func TestALinkStallsOnLargeFrames(t *testing.T) {
	t.Parallel()
	c := layOut(t, local.Config{Masters: 1, Servers: 3}, "--volumes=8")
	server := c.Servers[0]
	link := newNarrowLink(t, server.Listen)
	server.Advertise = link.Addr().String()
	c.start()
	ids := c.idsWhere(8, func(chain []string) bool { return chain[0] != server.Address() })

	mend := link.narrow()
	c.fill(ids, 100_000)
	c.awaitProblem(fmt.Sprintf("cannot reach %s (%s)", c.serverID(server), server.Address()))
	mend()
	await.True(t, "the link to be trusted again", func() bool { s := c.status(); return s.Healthy && len(s.Problems) == 0 })
	c.wantHealed()
}

func TestEveryFolderIsRemoved(t *testing.T) {
	t.Parallel()
	c := start(t)
	c.fill(numbered("object ", 10), 100)
	for _, p := range slices.Backward(c.Processes()) {
		must(t, os.RemoveAll(p.Dir))
	}
	removed := time.Now()
	for _, p := range c.Processes() {
		await.True(t, p.Name+" to stop", func() bool { return !p.Running() })
		wantWords(t, c.log(p), "while it was in use")
	}
	t.Logf("all had stopped after %v", time.Since(removed).Round(100*time.Millisecond))
	must(t, c.Start()) // or the test would count their ends as failures
	c.awaitHealth()
}

func TestAServerAdvertisesAPortOnWhichNothingListens(t *testing.T) {
	t.Parallel()
	c := layOut(t, local.Config{Masters: 1, Servers: 2}, "--replicas=1", "--expect-servers=1")
	stray := c.Servers[1]
	stray.Advertise = freeAddresses(t, 1)[0]
	must(t, c.Masters[0].Start())
	c.register(c.Servers[0])
	c.dial()
	c.fill(numbered("object ", 10), 100)
	c.register(stray)
	c.awaitProblem(fmt.Sprintf("(%s) cannot be reached at that address: restart it with an --advertise", stray.Advertise))
	if problems := strings.Join(c.status().Problems, "\n"); strings.Contains(problems, ": wait") {
		t.Errorf("status says to wait:\n%s", problems)
	}

	must(t, stray.Stop())
	stray.Advertise = ""
	c.register(stray)
	await.True(t, "the server to get its share", func() bool { return c.replicasOf(stray) > 0 })
	c.wantHealed()
}

func TestStatusNamesAServerThatWasReplaced(t *testing.T) {
	t.Parallel()
	c := start(t, "--repair-after=1s")
	server := c.Servers[0]
	old := c.serverID(server)
	server.Kill()
	must(t, server.Wipe())
	c.register(server)
	c.awaitProblem(fmt.Sprintf("%s (%s) was replaced by s4, which has its address and another folder: run `catena remove %[1]s`", old, server.Address()))
	c.awaitHealth()
	output, err := c.catena("remove", server.Address())
	if err == nil {
		t.Errorf("an address that two servers have had was taken for one: %s", output)
	}
	wantWords(t, output, old+" had it before")
	_, err = c.catena("remove", old)
	must(t, err)
	await.True(t, "no problem", func() bool { return len(c.status().Problems) == 0 })
}

func TestACopyThatFindsItsOriginalAliveExits(t *testing.T) {
	t.Parallel()
	c := layOut(t, local.Config{Masters: 1, Servers: 1}, "--replicas=1")
	c.start()
	server, copied := c.Servers[0], t.TempDir()
	must(t, server.Stop())
	must(t, os.CopyFS(copied, os.DirFS(server.Dir)))
	c.register(server)
	c.fill(numbered("object ", 10), 100)

	c.wantRefusal(copied, "so this folder is a copy")
	must(t, server.Stop())
	c.register(server)
	c.wantHealed()
}

func TestAStrangerAmongTheMastersStopsNoServer(t *testing.T) {
	t.Parallel()
	c, stranger := start(t), layOut(t, local.Config{Masters: 1, Servers: 1}, "--replicas=1")
	stranger.start()
	server := c.Servers[0]
	must(t, server.Stop())
	server.Flags = []string{"--master=" + stranger.Masters[0].Address() + "," + c.Masters[0].Address()}
	c.register(server)

	must(t, c.Masters[0].Pause())
	await.True(t, "the stranger's refusal", func() bool {
		return strings.Contains(c.log(server), "no heartbeats to this master") || !server.Running()
	})
	must(t, c.Masters[0].Resume())
	must(t, server.Err())
	c.fill(numbered("object ", 10), 100)
	c.wantHealed()
}

func TestManyClientsLeaveRoomForRequestIDs(t *testing.T) {
	t.Parallel()
	c := layOut(t, local.Config{Masters: 1, Servers: 1}, "--replicas=1", "--volumes=5000")
	c.start()
	for range 60 {
		other, err := client.Dial(stepContext(t), c.MasterAddresses())
		must(t, err)
		_, err = other.Put(stepContext(t), "hot", nil)
		must(t, err)
		must(t, other.Close())
	}
	for _, name := range numbered("request ", 100) { // more than the volume's own share
		_, err := c.client.Put(stepContext(t), "hot", nil, client.WithRequestID(name))
		must(t, err)
	}
}
