package load

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// fake takes a millisecond of virtual time for each call.
type fake struct {
	mu         sync.Mutex
	values     map[string][]byte
	gets, puts int
	before     func()
	misread    func(key string) string
}

func (f *fake) enter() func() {
	if f.before != nil {
		f.before()
	}
	time.Sleep(time.Millisecond)
	f.mu.Lock()
	return f.mu.Unlock
}

func (f *fake) Get(_ context.Context, key string) ([]byte, error) {
	defer f.enter()()
	f.gets++
	if f.misread != nil {
		key = f.misread(key)
	}
	if value, found := f.values[key]; found {
		return value, nil
	}
	return nil, errors.New("absent")
}

func (f *fake) Put(_ context.Context, key string, value []byte) error {
	defer f.enter()()
	f.puts++
	f.values[key] = slices.Clone(value)
	return nil
}

func small() Config {
	return Config{Prefix: "k", Keys: 100, ValueSize: 32, Callers: 4, Duration: time.Second, Timeout: time.Minute}
}

// measure fills a fake, lets prepare change it, and runs c.
func measure(t *testing.T, c Config, prepare func(*fake)) (f *fake, r Result) {
	synctest.Test(t, func(t *testing.T) {
		f = &fake{values: map[string][]byte{}}
		err := Fill(t.Context(), f, c, nil)
		if f.puts = 0; prepare != nil {
			prepare(f)
		}
		if err == nil {
			r, err = Run(t.Context(), f, c)
		}
		if err != nil {
			t.Fatal(err)
		}
	})
	return f, r
}

func TestAClosedLoopMeasuresTheStore(t *testing.T) {
	for _, size := range []int{0, 3, 32} {
		c := small()
		c.ValueSize, c.Updates = size, 50
		if _, r := measure(t, c, nil); r.OpsPerSecond != 4000 || r.P50 != 1 || r.Errors != 0 {
			t.Errorf("%d bytes: %+v", size, r)
		}
	}
}

func TestTheMixesAreYCSBs(t *testing.T) {
	for mix, want := range map[string]struct{ gets, puts float64 }{"a": {.5, .5}, "B": {.95, .05}, "C": {1, 0}, "D": {.95, .05}, "F": {1, .5}} {
		c := small()
		if err := c.SetMix(mix); err != nil {
			t.Fatal(err)
		}
		f, r := measure(t, c, nil)
		gets, puts := float64(f.gets)/float64(r.Operations), float64(f.puts)/float64(r.Operations)
		if math.Abs(gets-want.gets) > .03 || math.Abs(puts-want.puts) > .03 || r.Errors != 0 || (len(f.values) > c.Keys) != (mix == "D") {
			t.Errorf("mix %s: %.2f gets and %.2f puts an operation, %d keys, %+v", mix, gets, puts, len(f.values), r)
		}
	}
}

func TestAnotherKeysValueIsAnError(t *testing.T) {
	_, r := measure(t, small(), func(f *fake) { f.misread = func(string) string { return "k0000000007" } })
	if r.Errors < 3800 || !strings.Contains(r.FirstError, "never wrote") {
		t.Errorf("%+v", r)
	}
}

func TestAFixedRateDoesNotHideAStall(t *testing.T) {
	c := small()
	c.Callers, c.Rate = 1, 500
	_, r := measure(t, c, func(f *fake) { f.before = sync.OnceFunc(func() { time.Sleep(900 * time.Millisecond) }) })
	if r.P50 < 300 || r.Unsent != 400 || r.Operations != 100 {
		t.Errorf("one call stalled for 900 ms of the second, and yet: %+v", r)
	}
}

func TestZipfFollowsItsLaw(t *testing.T) {
	const ranks, draws = 50_000, 200_000
	z, random, top := newZipf(ranks), rand.New(rand.NewPCG(1, 2)), 0
	for range draws {
		if z.draw(random) < 100 {
			top++
		}
	}
	var head, total float64
	for i := range ranks {
		if total += math.Pow(float64(i+1), -skew); i == 99 {
			head = total
		}
	}
	if got := float64(top) / draws; math.Abs(got-head/total) > .02 {
		t.Errorf("the first 100 ranks got %.3f of the draws, want %.3f", got, head/total)
	}
}

func TestNonsenseIsRefused(t *testing.T) {
	for want, spoil := range map[string]func(*Config){
		"keys":       func(c *Config) { c.Keys = 0 },
		"value size": func(c *Config) { c.ValueSize = -1 },
		"callers":    func(c *Config) { c.Callers = 0 },
		"4 GiB":      func(c *Config) { c.Callers, c.ValueSize = 1000, 8<<20 },
		"duration":   func(c *Config) { c.Duration = 0 },
		"rate":       func(c *Config) { c.Rate = math.NaN() },
		"percent":    func(c *Config) { c.Updates = 101 },
	} {
		c := small()
		spoil(&c)
		if err := c.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %s", err, want)
		}
	}
}

func TestTheFirstErrorIsTheEarliest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		all := []*tally{newTally(), newTally(), newTally()}
		for _, i := range []int{1, 0, 2, 1} {
			all[i].add(0, true, errors.New(time.Now().Format(time.TimeOnly)))
			time.Sleep(time.Second)
		}
		if r := summarise(all, time.Second); r.FirstError != all[1].firstError.Error() || r.Errors != 4 {
			t.Errorf("got %d errors, the first at %s", r.Errors, r.FirstError)
		}
	})
}
