package scale

import (
	"flag"
	"time"
)

var (
	catenaFlag     = flag.String("catena", "", "measure this `binary`, and build none")
	baselineFlag   = flag.String("baseline", "", "BenchmarkLargeObjects gives this other `binary` turns, and reports ratios")
	roundsFlag     = flag.Int("rounds", 3, "BenchmarkLargeObjects reports the medians of this many `rounds`")
	scaleFlag      = flag.Float64("scale", 1, "multiply the amounts of data by this `factor`")
	durationFlag   = flag.Duration("duration", 10*time.Second, "how long each rate of a growing cluster is measured")
	memoryFlag     = flag.Int("memory", 512, "the servers' --memory, in `MiB`")
	overwritesFlag = flag.Int("overwrites", 4, "how many `times` BenchmarkSpace overwrites its data")
	settleFlag     = flag.Duration("settle", 20*time.Second, "how long a folder must keep its size to count as done shrinking")
)

func scaled(count int) int { return max(1, int(float64(count)**scaleFlag)) }
