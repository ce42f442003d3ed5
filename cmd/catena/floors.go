package main

import (
	"fmt"
	"math"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// floor is the smallest size, rate or duration that a user can have meant. Anything less has a missing or wrong unit.
// Zero and negative amounts are left to the command, since zero often has a meaning of its own.
type floor struct {
	least, usual  string // as a user would write them
	zeroIsDefault bool
	kind          string // the flag's type
}

// floors is keyed by a flag's name and type, after the command's name where that matters.
// The sizes of objects and ranges have no floor, since one byte may be meant.
var floors = map[string]floor{
	"memory size":           {least: "4MiB", usual: "2GiB", zeroIsDefault: true},
	"reserve size":          {least: "1MiB", usual: "2GiB", zeroIsDefault: true},
	"scrub-every duration":  {least: "100ms", usual: "24h", zeroIsDefault: true},
	"recovery-rate rate":    {least: "4KiB", usual: "32MiB"},
	"repair-after duration": {least: "1ms", usual: "30s"},
	"timeout duration":      {least: "1ms", usual: "30s"},
	"ttl duration":          {least: "1ms", usual: "5m"},
	"rate rate":             {least: "1MiB", usual: "100MiB"}, // a much slower backup would look stalled to a server

	"duration duration":  {least: "1ms", usual: "30s"},
	"warmup duration":    {least: "1ms", usual: "5s"},
	"steady duration":    {least: "1ms", usual: "5s"},
	"detect duration":    {least: "1ms", usual: "10s"},
	"mtbf duration":      {least: "1s", usual: "3y"},
	"bandwidth rate":     {least: "64KiB", usual: "1Gbit"},
	"data size":          {least: "1MiB", usual: "4TiB"},
	"failover data size": {least: "4KiB", usual: "64MiB"},
	"recovery-rate size": {least: "4KiB", usual: "32MiB"},
}

// likelyUnits are those that a user may have had in mind, by a flag's type.
var likelyUnits = map[string][]string{
	"size":     {"KiB", "MiB", "GiB", "TiB"},
	"rate":     {"MiB", "Gbit"},
	"duration": {"ms", "s", "m", "h", "y"},
}

func floorOf(cmd *cobra.Command, flag *pflag.Flag) *floor {
	key := flag.Name + " " + flag.Value.Type()
	for _, key := range []string{cmd.Name() + " " + key, key} {
		if f, ok := floors[key]; ok {
			f.kind = flag.Value.Type()
			return &f
		}
	}
	return nil
}

// amount is in bytes, bytes a second or nanoseconds. It is zero for text that is none of them.
func (f *floor) amount(text string) int64 {
	var n int64
	value := map[string]pflag.Value{"size": (*size)(&n), "rate": (*bandwidth)(&n), "duration": (*period)(&n)}[f.kind]
	if value.Set(text) != nil {
		return 0
	}
	return n
}

func (f *floor) check(text string) error {
	if n := f.amount(text); n <= 0 || n >= f.amount(f.least) {
		return nil
	}
	shown := text
	if bareNumber.MatchString(text) {
		shown = map[string]string{"size": text + " is in bytes, and", "rate": text + " is in bytes a second, and"}[f.kind]
	}
	return fmt.Errorf("%s is too small: give %s or more; did you mean %s?", shown, f.least, f.likely(text))
}

var (
	bareNumber    = regexp.MustCompile(`^[0-9]*\.?[0-9]+$`)
	leadingNumber = regexp.MustCompile(`^[0-9.]*`)
)

// likely returns the number in text with the unit that brings it nearest to the usual amount.
func (f *floor) likely(text string) string {
	best, nearest := f.usual, math.Inf(1)
	for _, unit := range likelyUnits[f.kind] {
		guess := leadingNumber.FindString(strings.TrimPrefix(text, "+")) + unit
		n := f.amount(guess)
		if distance := math.Abs(math.Log(float64(n) / float64(f.amount(f.usual)))); n >= f.amount(f.least) && distance < nearest {
			best, nearest = guess, distance
		}
	}
	return best
}
