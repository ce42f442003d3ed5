package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/internal/client/admin"
)

const (
	defaultMaster  = "127.0.0.1:7400"
	masterVariable = "CATENA_MASTER"
	defaultTimeout = 10 * time.Second
)

func masterFlag(cmd *cobra.Command) {
	cmd.Flags().String("master", "", "the `addresses` of masters, with commas between (default: $"+masterVariable+", or "+defaultMaster+")")
}

func masterAddresses(cmd *cobra.Command) ([]string, error) {
	if flag := cmd.Flag("master"); flag.Changed {
		return parseAddresses("--master", flag.Value.String())
	}
	return []string{defaultMaster}, nil
}

// remote is the cluster that a command's flags point to.
type remote struct {
	cmd     *cobra.Command
	timeout time.Duration
}

func remoteFlags(cmd *cobra.Command, timeout time.Duration) *remote {
	r := &remote{cmd: cmd}
	masterFlag(cmd)
	clientCertFlag(cmd)
	cmd.Flags().DurationVar(&r.timeout, "timeout", timeout, "how long each request may take, retries included")
	return r
}

// dial checks the flags, and gives connect the masters and a context that ends with the timeout.
func (r *remote) dial(connect func(ctx context.Context, masters []string) error) error {
	masters, err := masterAddresses(r.cmd)
	if err != nil {
		return err
	}
	if r.timeout <= 0 {
		return usagef("timeout must be above zero, not %v", r.timeout)
	}
	ctx, cancel := context.WithTimeout(r.cmd.Context(), r.timeout)
	defer cancel()
	return connect(ctx, masters)
}

// call connects and carries out one operation, both within the timeout.
func (r *remote) call(operation func(context.Context, *client.Client) error, options ...client.Option) error {
	return r.dial(func(ctx context.Context, masters []string) error {
		c, err := client.Dial(ctx, masters, append(options, client.WithCertificate(clientCertificate(r.cmd)))...)
		if err != nil {
			return err
		}
		defer c.Close() //nolint:errcheck // every call has had its answer
		return operation(ctx, c)
	})
}

// session connects for work that may last any time, and times each of its requests alone.
func (r *remote) session(work func(context.Context, *client.Client) error) error {
	return r.call(func(_ context.Context, c *client.Client) error { return work(r.cmd.Context(), c) }, client.WithTimeout(r.timeout))
}

// administer is like call, but connects as an operator. An operation that may last any time ignores the context
// that it is given, which ends with the timeout, and uses the command's own.
func (r *remote) administer(operation func(context.Context, *admin.Client) error) error {
	return r.dial(func(ctx context.Context, masters []string) error {
		c, err := admin.Dial(ctx, admin.Config{Masters: masters, Certificate: clientCertificate(r.cmd)})
		if err != nil {
			return err
		}
		defer c.Close()
		return operation(ctx, c)
	})
}
