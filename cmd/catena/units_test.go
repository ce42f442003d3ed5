package main

import (
	"testing"
	"time"
)

func TestPeriodTakesLongUnits(t *testing.T) {
	for text, want := range map[string]time.Duration{"0": 0, "1h30m": 90 * time.Minute, "1.5d": 36 * time.Hour, "2w": 14 * day, "3y": 3 * year} {
		var got period
		if err := got.Set(text); err != nil || time.Duration(got) != want {
			t.Errorf("%s: got %v, %v", text, time.Duration(got), err)
		}
	}
	for _, text := range []string{"", "3", "y", "1.2.3y", "300y", "NaNy", "1,5y"} {
		if new(period).Set(text) == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestBandwidthTellsBitsFromBytes(t *testing.T) {
	for text, want := range map[string]bandwidth{"1Gbit": 125e6, "1Gbit/s": 125e6, "100Mbps": 12.5e6, "6.25MB/s": 6.25e6, "32MiB": 32 << 20, "800bit": 100} {
		var got bandwidth
		if err := got.Set(text); err != nil || got != want {
			t.Errorf("%s: got %d, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "bit", "1Gb", "4bit", "1Gb/s", "-1Gbit", "1,5Gbit", "fast"} {
		if new(bandwidth).Set(text) == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}
