package main

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

const (
	day  = 24 * time.Hour
	year = 365 * day
)

// period is a flag for a duration that also takes days, weeks and years.
type period time.Duration

func (p *period) Type() string { return "duration" }

var longPeriod = regexp.MustCompile(`^(-?[0-9.]+)([dwy])$`)

func (p *period) Set(text string) error {
	d, err := time.ParseDuration(text)
	if match := longPeriod.FindStringSubmatch(text); match != nil {
		var n float64
		n, err = strconv.ParseFloat(match[1], 64)
		n *= float64(map[string]time.Duration{"d": day, "w": 7 * day, "y": year}[match[2]])
		if d = time.Duration(n); math.Abs(n) >= math.MaxInt64 {
			err = strconv.ErrRange
		}
	}
	if err != nil {
		return errors.New("give a duration such as 30s, 4h, 2d or 3y, up to 292y")
	}
	*p = period(d)
	return nil
}

func (p *period) String() string {
	if *p == 0 {
		return "0"
	}
	return showSeconds(time.Duration(*p).Seconds())
}

// size is a flag in bytes that takes units such as 64MiB or 1.5GB.
type size int64

func (s *size) Type() string { return "size" }

// Set refuses commas, which humanize would drop and so read 1,5GB as 15GB.
func (s *size) Set(text string) error {
	n, err := humanize.ParseBytes(text)
	if err != nil || n > math.MaxInt64 || strings.Contains(text, ",") {
		return errors.New("give a size such as 512KiB, 64MiB or 1.5GB")
	}
	if n == 0 && strings.ContainsAny(text, "123456789") { // zero often means the default, or no limit
		return errors.New("it is less than a byte")
	}
	*s = size(n)
	return nil
}

// String is exact, so that Set reads the same number back.
func (s *size) String() string {
	n, unit := int64(*s), ""
	for _, larger := range []string{"KiB", "MiB", "GiB", "TiB"} {
		if n == 0 || n%1024 != 0 {
			break
		}
		n, unit = n/1024, larger
	}
	return strconv.FormatInt(n, 10) + unit
}

// bandwidth is a flag in bytes a second that takes bits too, as in 1Gbit or 100MB/s.
type bandwidth int64

func (b *bandwidth) Type() string { return "rate" }

// Set refuses 1Gb, which is bits to some and bytes to others.
func (b *bandwidth) Set(text string) error {
	amount, perByte := strings.TrimSuffix(text, "/s"), size(1)
	for _, suffix := range []string{"bit", "bps"} {
		if number, ok := strings.CutSuffix(amount, suffix); ok {
			amount, perByte = number+"B", 8
		}
	}
	var n size
	if n.Set(amount) != nil || strings.HasSuffix(amount, "b") || (n > 0 && n < perByte) { // the last would become zero, which is no limit
		return errors.New("give a rate such as 1Gbit or 100MB/s")
	}
	*b = bandwidth(n / perByte)
	return nil
}

func (b *bandwidth) String() string {
	return strings.ReplaceAll(humanize.SIWithDigits(8*float64(*b), 2, "bit"), " ", "")
}

// copyRate is a bandwidth that shows exactly, in bytes, so that it can be stored and passed on.
type copyRate bandwidth

func (r *copyRate) Type() string          { return "rate" }
func (r *copyRate) Set(text string) error { return (*bandwidth)(r).Set(text) }
func (r *copyRate) String() string        { return (*size)(r).String() }

// capacity is a size that shows in the decimal units in which disks are sold.
type capacity size

func (c *capacity) Type() string          { return "size" }
func (c *capacity) Set(text string) error { return (*size)(c).Set(text) }

func (c *capacity) String() string {
	return strings.ReplaceAll(humanize.SIWithDigits(float64(*c), 2, "B"), " ", "")
}

// showSeconds gives three digits in the largest unit that leaves at least two of it.
func showSeconds(seconds float64) string {
	for _, unit := range []struct {
		length time.Duration
		name   string
	}{{year, "y"}, {day, "d"}, {time.Hour, "h"}, {time.Minute, "m"}} {
		if n := seconds / unit.length.Seconds(); n >= 2 {
			return showNumber(n) + unit.name
		}
	}
	return showNumber(seconds) + "s"
}

// showNumber gives three significant digits, with an exponent only if the number is huge or tiny.
func showNumber(n float64) string {
	text := strconv.FormatFloat(n, 'g', 3, 64)
	if rounded, err := strconv.ParseFloat(text, 64); err == nil && rounded >= 1000 && rounded < 1e9 {
		return humanize.Comma(int64(rounded))
	}
	return text
}
