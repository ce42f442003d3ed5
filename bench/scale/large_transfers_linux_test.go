package scale

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"time"

	"github.com/catenastore/catena/bench/internal/drive"
	"github.com/catenastore/catena/bench/load"
)

// command runs the cluster's own binary as a client. It returns the output, and the peak of its anonymous memory in MiB.
func (r *rig) command(arguments ...string) (output []byte, peak float64) {
	cmd := exec.CommandContext(r.b.Context(), r.binary, append(arguments, "--master", strings.Join(r.MasterAddresses(), ","))...)
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	must(r.b, cmd.Start())
	var err error
	pid := cmd.Process.Pid
	r.during(func() { err = cmd.Wait() }, func() {
		peak = max(peak, memory(pid))
		time.Sleep(20 * time.Millisecond)
	})
	if err != nil {
		r.b.Fatalf("%v: %v: %s", cmd, err, &stderr)
	}
	return stdout.Bytes(), peak
}

// putFile stores one file, which is in the page cache.
func (r *rig) putFile(file string) cost {
	info, err := os.Stat(file)
	must(r.b, err)
	var peak float64
	c := r.observe(func() int64 {
		_, peak = r.command("put", "large", "--file", file)
		return info.Size()
	})
	c.clientMemory = peak
	return c
}

// putMany has 16 callers put values of 1 MiB. There are so many keys that hardly any is written twice.
func (r *rig) putMany(string) cost {
	var peak float64
	var result load.Result
	c := r.observe(func() int64 {
		var output []byte
		output, peak = r.command("bench", "load", "--json", "--loaded", "--keys=1000000", "--updates=100", "--callers=16",
			"--value-size=1MiB", "--warmup=0s", fmt.Sprintf("--duration=%dms", scaled(4000)))
		must(r.b, json.Unmarshal(output, &result))
		return result.Operations * mebibyte
	})
	c.rate, c.clientMemory = result.OpsPerSecond*mebibyte/1e6, peak // without the start of the process
	return c
}

// getOverHTTP has four callers get objects of 64 MiB from one server.
func (r *rig) getOverHTTP(string) cost {
	const callers, size = 4, 64 * mebibyte
	value := randomBytes(size)
	r.times(1, callers, func(ctx context.Context, c *drive.Caller) error {
		_, err := r.request(ctx, http.MethodPut, c.Turn, bytes.NewReader(value))
		return err
	})
	gets := callers * scaled(6)
	return r.observe(func() int64 {
		r.times(callers, gets, func(ctx context.Context, c *drive.Caller) error {
			got, err := r.request(ctx, http.MethodGet, c.Turn%callers, nil)
			if err == nil && got != size {
				return fmt.Errorf("got %d bytes of %d", got, size)
			}
			return err
		})
		return int64(gets) * size
	})
}

// request returns the length of the reply's body.
func (r *rig) request(ctx context.Context, method string, object int, body io.Reader) (int64, error) {
	request, err := http.NewRequestWithContext(ctx, method, fmt.Sprintf("http://%s/v1/objects/http/%d", r.Servers[0].HTTP, object), body)
	if err != nil {
		return 0, err
	}
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, err
	}
	defer reply.Body.Close() //nolint:errcheck // only read
	if reply.StatusCode != http.StatusOK {
		return 0, fmt.Errorf("%s %s: %s", method, request.URL, reply.Status)
	}
	// Hiding Discard's ReadFrom makes the copy use this buffer. Its own would cost a system call for every 8 KiB.
	return io.CopyBuffer(struct{ io.Writer }{io.Discard}, reply.Body, make([]byte, 256<<10))
}
