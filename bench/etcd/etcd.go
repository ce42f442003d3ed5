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

	"github.com/catenastore/catena/bench/load"
	"github.com/catenastore/catena/internal/local"
)

const members = 3

// etcdStore reads linearizably, which is etcd's default.
type etcdStore struct{ client *clientv3.Client }

func (e etcdStore) Get(ctx context.Context, key string) ([]byte, error) {
	reply, err := e.client.Get(ctx, key)
	if err != nil {
		return nil, err
	}
	if len(reply.Kvs) == 0 {
		return nil, fmt.Errorf("%q is absent", key)
	}
	return reply.Kvs[0].Value, nil
}

func (e etcdStore) Put(ctx context.Context, key string, value []byte) error {
	_, err := e.client.Put(ctx, key, string(value))
	return err
}

func startEtcd(ctx context.Context, dir string, _ options) (load.Store, func() error, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, nil, err
	}
	ports, err := local.ReservePorts(2 * members)
	if err != nil {
		return nil, nil, err
	}
	var clientURLs, peerURLs, peers []string
	for i := range members {
		clientURLs = append(clientURLs, fmt.Sprint("http://127.0.0.1:", ports.First+i))
		peerURLs = append(peerURLs, fmt.Sprint("http://127.0.0.1:", ports.First+members+i))
		peers = append(peers, fmt.Sprintf("m%d=%s", i, peerURLs[i]))
	}
	var running []*exec.Cmd
	stop := func() {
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
			stop()
			return nil, nil, err
		}
		running = append(running, member)
	}
	leader, err := dialLeader(ctx, clientURLs)
	if err != nil {
		stop()
		return nil, nil, err
	}
	return etcdStore{leader}, func() error { defer stop(); return leader.Close() }, nil
}

// dialLeader gives etcd its best set-up: a client that talks to the leader alone.
func dialLeader(ctx context.Context, urls []string) (*clientv3.Client, error) {
	ctx, cancel := context.WithTimeout(ctx, startPatience)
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
