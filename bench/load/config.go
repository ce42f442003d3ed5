package load

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/catenastore/catena/client"
	"github.com/catenastore/catena/placement"
)

// Store is the system under load. Put must not keep its value. It will gain no method.
type Store interface {
	Get(ctx context.Context, key string) ([]byte, error)
	Put(ctx context.Context, key string, value []byte) error
}

// Catena returns the Store that c reaches.
func Catena(c *client.Client) Store { return catena{c} }

type catena struct{ client *client.Client }

func (c catena) Get(ctx context.Context, key string) ([]byte, error) {
	value, _, err := c.client.Get(ctx, key)
	return value, err
}

func (c catena) Put(ctx context.Context, key string, value []byte) error {
	_, err := c.client.Put(ctx, key, value)
	return err
}

// Config describes a load.
type Config struct {
	Prefix    string // of every key
	Keys      int
	ValueSize int
	Callers   int
	Duration  time.Duration
	Warmup    time.Duration // runs first, and is not measured
	Timeout   time.Duration // for the calls that are open at the end, and for each step of Fill
	Rate      float64       // operations a second; zero lets each caller go on as soon as it can
	Seed      uint64

	Updates float64 // percent of the operations
	Zipfian bool    // else keys are uniform

	// Set by SetMix.
	inserts bool // updates add keys, and reads favour the newest
	modify  bool // each update first reads its key
}

const (
	maxCallers = 100_000
	maxKeys    = 1_000_000_000
	maxRate    = 100_000_000
	maxBuffers = 4 << 30 // one value for each caller
)

// Validate names the first field that is out of range.
func (c Config) Validate() error {
	switch {
	case c.Keys < 1 || c.Keys > maxKeys:
		return fmt.Errorf("keys must be 1 to %d, not %d", maxKeys, c.Keys)
	case c.ValueSize < 0 || c.ValueSize > placement.MaxValueBytes:
		return fmt.Errorf("the value size must be 0 to %d bytes, not %d", placement.MaxValueBytes, c.ValueSize)
	case c.Callers < 1 || c.Callers > maxCallers:
		return fmt.Errorf("callers must be 1 to %d, not %d", maxCallers, c.Callers)
	case int64(c.Callers)*int64(c.ValueSize) > maxBuffers:
		return fmt.Errorf("%d callers with values of %d bytes need more than 4 GiB", c.Callers, c.ValueSize)
	case len(c.Prefix)+keyDigits > placement.MaxIDBytes:
		return fmt.Errorf("the prefix must be at most %d bytes", placement.MaxIDBytes-keyDigits)
	case c.Duration <= 0 || c.Timeout <= 0 || c.Warmup < 0:
		return fmt.Errorf("the duration (%v) and the timeout (%v) must be positive, and the warm-up (%v) not negative", c.Duration, c.Timeout, c.Warmup)
	case !(c.Rate >= 0 && c.Rate <= maxRate):
		return fmt.Errorf("the rate must be 0 to %d, not %v", maxRate, c.Rate)
	case !(c.Updates >= 0 && c.Updates <= 100):
		return fmt.Errorf("updates must be 0 to 100 percent, not %v", c.Updates)
	}
	return nil
}

// SetMix makes c one of YCSB's core workloads.
func (c *Config) SetMix(name string) error {
	name = strings.ToUpper(name)
	updates, known := map[string]float64{"A": 50, "B": 5, "C": 0, "D": 5, "F": 50}[name]
	if !known {
		return fmt.Errorf("unknown YCSB mix %q: choose A, B, C, D or F", name)
	}
	c.Updates, c.Zipfian, c.inserts, c.modify = updates, true, name == "D", name == "F"
	return nil
}
