package peers

import (
	"context"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/transport/wire"
)

// AskTimeout is how long a master has to answer.
const AskTimeout = time.Second

// Client keeps a connection to each master that it has called. It is safe for concurrent use.
type Client struct {
	self    string
	options []grpc.DialOption

	mu    sync.Mutex
	conns map[string]*grpc.ClientConn // by address
}

// NewClient returns the client of the master at self.
func NewClient(self string, options []grpc.DialOption) *Client {
	return &Client{self: self, options: options, conns: map[string]*grpc.ClientConn{}}
}

// Conn returns the connection to a master. The caller must not close it.
func (c *Client) Conn(address string) (*grpc.ClientConn, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if conn := c.conns[address]; conn != nil {
		return conn, nil
	}
	conn, err := wire.Dial(address, c.options...)
	if err != nil {
		return nil, err
	}
	c.conns[address] = conn
	return conn, nil
}

// KeepOnly hangs up on all other addresses.
func (c *Client) KeepOnly(addresses []string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for address, conn := range c.conns {
		if !slices.Contains(addresses, address) {
			_ = conn.Close() // fails only when it is closed already
			delete(c.conns, address)
		}
	}
}

// Close hangs up on every master.
func (c *Client) Close() { c.KeepOnly(nil) }

// Ask asks a master about itself. The answer's error has the code FailedPrecondition
// if the process at that address is one that no retry would make a peer.
func (c *Client) Ask(ctx context.Context, address string) Answer {
	conn, err := c.Conn(address)
	if err != nil {
		return Answer{Address: address, Err: err}
	}
	return ask(ctx, conn, address)
}

// AskOnce is Ask on a connection that is not kept, for an address that may be anyone's.
func (c *Client) AskOnce(ctx context.Context, address string) Answer {
	conn, err := wire.Dial(address, c.options...)
	if err != nil {
		return Answer{Address: address, Err: err}
	}
	defer conn.Close() //nolint:errcheck // fails only when it is closed already
	return ask(ctx, conn, address)
}

// Poll asks several masters at once, and returns their answers in the same order.
// This master is not asked, so its answer has neither a reply nor an error.
func (c *Client) Poll(ctx context.Context, addresses []string) []Answer {
	answers := make([]Answer, len(addresses))
	var asking sync.WaitGroup
	for i, address := range addresses {
		if address == c.self {
			answers[i].Address = address
		} else {
			asking.Go(func() { answers[i] = c.Ask(ctx, address) })
		}
	}
	asking.Wait()
	return answers
}

func ask(ctx context.Context, conn *grpc.ClientConn, address string) Answer {
	ctx, cancel := context.WithTimeout(ctx, AskTimeout)
	defer cancel()
	reply, err := peerpb.NewQuorumClient(conn).Survey(ctx, &peerpb.SurveyRequest{})
	if status.Code(err) == codes.Unimplemented {
		return Answer{Address: address, Err: status.Errorf(codes.FailedPrecondition, "%s is not a master", address)}
	}
	if err != nil {
		return Answer{Address: address, Err: err}
	}
	if err := peerpb.CheckProtocol(reply.GetProtocol(), "the master at "+address, "this master"); err != nil {
		return Answer{Address: address, Err: status.Error(codes.FailedPrecondition, err.Error())}
	}
	return Answer{Address: address, Reply: reply}
}
