package main

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/client"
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
	return parseAddresses(masterVariable, cmp.Or(os.Getenv(masterVariable), defaultMaster))
}

// remote is the cluster that a command's flags point to.
type remote struct {
	cmd     *cobra.Command
	timeout time.Duration
}

func remoteFlags(cmd *cobra.Command, timeout time.Duration) *remote {
	r := &remote{cmd: cmd}
	masterFlag(cmd)
	cmd.Flags().DurationVar(&r.timeout, "timeout", timeout, "how long each operation may take, retries included")
	return r
}

// call connects and carries out one operation, both within the timeout.
func (r *remote) call(operation func(context.Context, *client.Client) error) error {
	masters, err := masterAddresses(r.cmd)
	if err != nil {
		return err
	}
	if r.timeout <= 0 {
		return usagef("timeout must be above zero, not %v", r.timeout)
	}
	ctx, cancel := context.WithTimeout(r.cmd.Context(), r.timeout)
	defer cancel()
	c, err := client.Dial(ctx, masters)
	if err != nil {
		return err
	}
	defer c.Close() //nolint:errcheck // every call has had its answer
	return operation(ctx, c)
}

// session connects for work that may last any time, and times each of its operations alone.
func (r *remote) session(work func(context.Context, timedClient) error) error {
	return r.call(func(_ context.Context, c *client.Client) error {
		return work(r.cmd.Context(), timedClient{c, r.timeout})
	})
}

type timedClient struct {
	client  *client.Client
	timeout time.Duration
}

func (t timedClient) Put(ctx context.Context, id string, value []byte) error {
	ctx, cancel := context.WithTimeout(ctx, t.timeout)
	defer cancel()
	_, err := t.client.Put(ctx, id, value)
	return err
}

func (t timedClient) Get(ctx context.Context, id string) ([]byte, client.Info, error) {
	ctx, cancel := context.WithTimeout(ctx, t.timeout)
	defer cancel()
	return t.client.Get(ctx, id)
}

// listing is the objects of a List.
type listing = iter.Seq2[client.Info, error]

func (t timedClient) List(ctx context.Context, prefix string, options ...client.ListOption) listing {
	return timeEach(ctx, t.timeout, func(ctx context.Context) listing { return t.client.List(ctx, prefix, options...) })
}

// timeEach limits the wait for each object, and not what the caller does with it: that may be a pager.
func timeEach(ctx context.Context, timeout time.Duration, list func(context.Context) listing) listing {
	return func(yield func(client.Info, error) bool) {
		watched, cancel := context.WithCancel(ctx)
		defer cancel()
		watchdog := time.AfterFunc(timeout, cancel)
		defer watchdog.Stop()
		for object, err := range list(watched) {
			watchdog.Stop()
			if err != nil && watched.Err() != nil && ctx.Err() == nil {
				err = fmt.Errorf("list: %w: no answer within %v; run catena status to see why", client.ErrUnavailable, timeout)
			}
			if !yield(object, err) {
				return
			}
			watchdog.Reset(timeout)
		}
	}
}
