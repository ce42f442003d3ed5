package client_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/catenatest"
	"github.com/catenastore/catena/client"
)

const (
	part  = 1 << 20
	large = client.MaxValueBytes + part + 100
)

// shared serves the examples, and the tests that stop no server. The first to need it starts it.
var (
	shared   *catenatest.Cluster
	starting sync.Once
)

func TestMain(m *testing.M) {
	status := m.Run()
	if shared != nil {
		if err := shared.Close(); err != nil {
			log.Fatal(err)
		}
	}
	os.Exit(status)
}

func connect() *client.Client {
	starting.Do(func() {
		var err error
		if shared, err = catenatest.Start(context.Background()); err != nil {
			log.Fatal(err)
		}
	})
	return shared.Client()
}

func masters() []string {
	connect()
	return shared.Masters()
}

// freshID lets a test run again on the shared cluster.
func freshID() string { return fmt.Sprintf("test/%016x", rand.Uint64()) }

func testContext(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// refused expects a failure that is known to have had no effect.
func refused(t *testing.T, what string, err, want error) {
	t.Helper()
	if !errors.Is(err, want) || errors.Is(err, client.ErrOutcomeUnknown) {
		t.Errorf("%s: got %v, want %v", what, err, want)
	}
}

func largeNoise(seed byte) []byte {
	value := make([]byte, large)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(value) // never fails
	return value
}

// wantObject is wantBytes for an object that has a checksum.
func wantObject(t *testing.T, c *client.Client, id string, want []byte) client.Info {
	t.Helper()
	info := wantBytes(t, c, id, want)
	if info.Checksum != xxhash.Sum64(want) {
		t.Fatalf("%+v has the wrong checksum", info)
	}
	return info
}

// wantBytes streams an object, and compares it with want.
func wantBytes(t *testing.T, c *client.Client, id string, want []byte) client.Info {
	t.Helper()
	r, err := c.Open(testContext(t), id)
	must(t, err)
	got := bytes.NewBuffer(make([]byte, 0, len(want)+bytes.MinRead))
	_, err = got.ReadFrom(r)
	must(t, errors.Join(err, r.Close()))
	if info := r.Info(); !bytes.Equal(got.Bytes(), want) || info.Size != int64(len(want)) {
		t.Fatalf("read %d bytes of %+v, which are not the %d written", got.Len(), info, len(want))
	}
	return r.Info()
}

// hook is an empty reader that calls a function when its turn comes.
type hook func()

func (h hook) Read([]byte) (int, error) {
	h()
	return 0, io.EOF
}

// midway calls do once an upload of value has sent some parts, and has more to send.
func midway(value []byte, do func()) io.Reader {
	const at = large - 10
	return io.MultiReader(bytes.NewReader(value[:at]), hook(do), bytes.NewReader(value[at:]))
}
