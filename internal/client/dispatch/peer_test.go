package dispatch

import (
	"io"
	"net"
	"testing"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/client/dispatch/dispatchtest"
)

// tap passes one connection on to address. Once the caller has closed it, the function returns all that the caller sent.
func tap(t *testing.T, address string) (tapAddress string, sent func() []byte) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	wantError(t, err)
	server, err := net.Dial("tcp", address)
	wantError(t, err)
	t.Cleanup(func() { _, _ = listener.Close(), server.Close() })
	var heard []byte
	wait := dispatchtest.Start(func() error {
		caller, err := listener.Accept()
		if err != nil {
			return err
		}
		go func() { _, _ = io.Copy(caller, server) }()
		heard, _ = io.ReadAll(io.TeeReader(caller, server)) // it may end in a reset
		return caller.Close()
	})
	return listener.Addr().String(), func() []byte {
		wantError(t, wait())
		return heard
	}
}

// The frame that gRPC sends on closing is the one that it would wait to write to a frozen server.
func TestClosingAPeerWritesNothingMore(t *testing.T) {
	const prefaceBytes, headerBytes, dataFrame, goAwayFrame = 24, 9, 0, 7
	c := newCluster(t, 1)
	address, sent := tap(t, c.Head.Address)
	p, err := c.Connect(address)
	wantError(t, err)
	_, err = api.NewStoreClient(p).Audit(c.Ctx, &api.AuditRequest{})
	wantError(t, err)
	p.Close()

	frames := map[byte]int{}
	for rest := sent()[prefaceBytes:]; len(rest) >= headerBytes; {
		frames[rest[3]]++
		rest = rest[headerBytes+(int(rest[0])<<16|int(rest[1])<<8|int(rest[2])):]
	}
	if frames[dataFrame] == 0 || frames[goAwayFrame] != 0 {
		t.Errorf("it sent these HTTP/2 frames, by type: %v", frames)
	}
}
