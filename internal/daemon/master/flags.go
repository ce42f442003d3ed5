package master

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/catenastore/catena/internal/daemon/master/storage"
	"github.com/catenastore/catena/placement"
)

// liveFlags can change on a running cluster, so only a leader can say that one is wrong.
var liveFlags = []string{"replicas", "min-replicas", "expect-servers", "repair-after", "recovery-rate"}

// unverifiedFlags returns the explicit flags that match neither the record's settings nor the master's first flags.
func (c Config) unverifiedFlags(r storage.Record) []string {
	given := flagValues(c.Settings)
	return slices.DeleteFunc(slices.Clone(c.Explicit), func(name string) bool {
		return given[name] == r.FirstFlags[name] || (r.Settings != nil && given[name] == flagValues(*r.Settings)[name])
	})
}

// checkFlags returns an error for the first of the named flags that has neither its founding nor its present value.
func (c Config) checkFlags(names []string, founding, present placement.Settings) error {
	given, made, now := flagValues(c.Settings), flagValues(founding), flagValues(present)
	for _, name := range names {
		switch {
		case given[name] == made[name] || given[name] == now[name]:
		case made[name] != now[name]:
			return fmt.Errorf("--%s is %s, but the cluster was made with %s and now has %s: leave the flag out", name, given[name], made[name], now[name])
		default:
			return fmt.Errorf("--%s is %s, but the cluster was made with %s, and a flag cannot change that: leave the flag out, or make a new cluster in another folder",
				name, given[name], made[name])
		}
	}
	return nil
}

// checkAllFlags is checkFlags for every flag that the user gave.
func (c Config) checkAllFlags(founding, present placement.Settings) error {
	return c.checkFlags(c.Explicit, founding, present)
}

// recordCluster waits until the map exists, and then puts the cluster's ID and its earliest known settings in the record.
func (m *master) recordCluster(ctx context.Context) error {
	for changed := m.clusterMap.Changed(); !m.clusterMap.Exists(); changed = m.clusterMap.Changed() {
		select {
		case <-changed:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	cluster, settings := m.clusterMap.Cluster(), m.clusterMap.Settings()
	return m.folder.Edit(func(r *storage.Record) {
		if r.Cluster = cluster; r.Settings == nil {
			r.Settings = &settings
		}
	})
}

// verifyFlags checks with the leader the flags that the record could not settle. After the master's
// first good start it records the flags, so that they stay acceptable whatever changes later.
func (m *master) verifyFlags(ctx context.Context) error {
	if names := m.config.unverifiedFlags(m.folder.Record()); len(names) > 0 {
		founding, present, err := m.group.LeaderSettings(ctx)
		if err != nil {
			return err
		}
		if err := m.config.checkFlags(names, founding, present); err != nil {
			return err
		}
	}
	if m.folder.Record().FirstFlags != nil {
		return nil
	}
	given, first := flagValues(m.config.Settings), map[string]string{}
	for _, name := range m.config.Explicit {
		first[name] = given[name]
	}
	return m.folder.Edit(func(r *storage.Record) { r.FirstFlags = first })
}

func flagValues(s placement.Settings) map[string]string {
	return map[string]string{
		"volumes":        strconv.Itoa(s.Volumes),
		"replicas":       strconv.Itoa(s.Replicas),
		"min-replicas":   strconv.Itoa(s.MinReplicas),
		"expect-servers": strconv.Itoa(s.ExpectServers),
		"placement":      strconv.Quote(string(s.Strategy)),
		"scatter-width":  strconv.Itoa(s.ScatterWidth),
		"seed":           strconv.FormatUint(s.Seed, 10),
		"reads":          strconv.Quote(string(s.Reads)),
		"repair-after":   s.RepairAfter.String(),
		"recovery-rate":  strconv.FormatInt(s.RecoveryRate, 10) + " bytes a second",
	}
}
