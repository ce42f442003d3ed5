package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"github.com/catenastore/catena/internal/tools/local"
)

const members = 3

// etcdCluster reads linearizably, which is etcd's default.
type etcdCluster struct {
	dir    string
	client *clientv3.Client
	kill   func()
}

func (e etcdCluster) Get(ctx context.Context, key string) ([]byte, error) {
	reply, err := e.client.Get(ctx, key)
	if err != nil {
		return nil, err
	}
	if len(reply.Kvs) == 0 {
		return nil, fmt.Errorf("%q is absent", key)
	}
	return reply.Kvs[0].Value, nil
}

func (e etcdCluster) Put(ctx context.Context, key string, value []byte) error {
	_, err := e.client.Put(ctx, key, string(value))
	return err
}

func (e etcdCluster) List(ctx context.Context, prefix string) ([]string, error) {
	// Catena's listing has no values either.
	reply, err := e.client.Get(ctx, prefix, clientv3.WithPrefix(), clientv3.WithKeysOnly())
	if err != nil {
		return nil, err
	}
	ids := make([]string, len(reply.Kvs))
	for i, pair := range reply.Kvs {
		ids[i] = string(pair.Key)
	}
	return ids, nil
}

// reachSteadyState has nothing to wait for: by default etcd keeps every revision.
func (etcdCluster) reachSteadyState(context.Context, func() error) error { return nil }

// inspect looks for alarms. A member that is over its quota raises one, and reads go on as if all were well.
func (e etcdCluster) inspect(ctx context.Context) (int, error) {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	status, err := e.client.Status(ctx, e.client.Endpoints()[0])
	switch {
	case err != nil:
		return 0, err
	case len(status.Errors) > 0:
		return 0, fmt.Errorf("with %d of its quota of %d bytes used, etcd reports %q", status.DbSize, status.DbSizeQuota, status.Errors)
	case status.Leader != status.Header.MemberId:
		fmt.Fprintln(os.Stderr, "  the client's member no longer leads, which costs etcd a hop")
	}
	return 0, nil
}

func (e etcdCluster) stop() error {
	defer e.kill()
	return e.client.Close()
}

func startEtcd(ctx context.Context, dir string) (cluster, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	ports, err := local.ReservePorts(2 * members)
	if err != nil {
		return nil, err
	}
	var clientURLs, peerURLs, peers []string
	for i := range members {
		clientURLs = append(clientURLs, fmt.Sprint("http://127.0.0.1:", ports.First+i))
		peerURLs = append(peerURLs, fmt.Sprint("http://127.0.0.1:", ports.First+members+i))
		peers = append(peers, fmt.Sprintf("m%d=%s", i, peerURLs[i]))
	}
	var running []*exec.Cmd
	kill := func() {
		for _, member := range running {
			_ = member.Process.Kill() // its data is about to be removed
			_ = member.Wait()
		}
		ports.Release()
	}
	for i := range members {
		name := fmt.Sprint("m", i)
		member := exec.CommandContext(ctx, self, memberArgument, "--name", name, "--data-dir", filepath.Join(dir, name),
			"--listen-client-urls", clientURLs[i], "--advertise-client-urls", clientURLs[i],
			"--listen-peer-urls", peerURLs[i], "--initial-advertise-peer-urls", peerURLs[i],
			"--initial-cluster", strings.Join(peers, ","), "--log-level", "error")
		if err := member.Start(); err != nil {
			kill()
			return nil, err
		}
		running = append(running, member)
	}
	leader, err := dialLeader(ctx, clientURLs)
	if err != nil {
		kill()
		return nil, err
	}
	return etcdCluster{dir, leader, kill}, nil
}

// dialLeader gives etcd its best set-up: a client that talks to the leader alone.
func dialLeader(ctx context.Context, urls []string) (*clientv3.Client, error) {
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for i := 0; ctx.Err() == nil; i++ {
		url := urls[i%len(urls)]
		c, err := clientv3.New(clientv3.Config{Endpoints: []string{url}, Logger: zap.NewNop()})
		if err != nil {
			return nil, err
		}
		if status, err := c.Status(ctx, url); err == nil && status.Leader == status.Header.MemberId {
			return c, nil
		}
		_ = c.Close() // nothing was written
		time.Sleep(100 * time.Millisecond)
	}
	return nil, errors.New("no member became the leader")
}

func (e etcdCluster) folder() string { return e.dir }
