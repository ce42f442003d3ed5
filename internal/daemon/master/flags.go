package master

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/catenastore/catena/internal/base/wait"
	"github.com/catenastore/catena/internal/peerpb"
	"github.com/catenastore/catena/internal/transport/wire"
	"github.com/catenastore/catena/placement"
)

// liveFlags can change on a running cluster, so only a leader can say that one is wrong.
var liveFlags = []string{"replicas", "min-replicas", "expect-servers", "repair-after", "recovery-rate"}

// doubtful returns the explicit flags that the record does not vouch for.
func (c Config) doubtful(r record) []string {
	given := flagValues(c.Settings)
	return slices.DeleteFunc(slices.Clone(c.Explicit), func(name string) bool {
		return given[name] == r.FirstFlags[name] || (r.Settings != nil && given[name] == flagValues(*r.Settings)[name])
	})
}

// agrees returns an error for the first of the named flags that fits neither settings.
func (c Config) agrees(names []string, founding, present placement.Settings) error {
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

// agreesWith checks all the explicit flags against a leader.
func (c Config) agreesWith(leader *peerpb.SurveyReply) error {
	founding, present := settingsOf(leader)
	return c.agrees(c.Explicit, founding, present)
}

func settingsOf(leader *peerpb.SurveyReply) (founding, present placement.Settings) {
	present = wire.ToSettings(leader.GetPresent())
	if leader.GetSettings() == nil { // it has only just made the cluster
		return present, present
	}
	return wire.ToSettings(leader.GetSettings()), present
}

// keepSettings notes the cluster and its first settings in the folder, and
// checks the flags that the folder could not.
func (m *master) keepSettings(ctx context.Context) error {
	for {
		changed := m.atlas.changes()
		if cluster, settings := m.atlas.charter(); cluster != "" {
			if err := m.folder.keepCharter(cluster, settings); err != nil {
				return err
			}
			return m.checkFlags(ctx)
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func (m *master) checkFlags(ctx context.Context) error {
	if names := m.config.doubtful(m.folder.read()); len(names) > 0 {
		leader, err := m.awaitLeader(ctx)
		if err != nil {
			return err
		}
		founding, present := settingsOf(leader)
		if err := m.config.agrees(names, founding, present); err != nil {
			return err
		}
	}
	if m.folder.read().FirstFlags != nil {
		return nil
	}
	given, first := flagValues(m.config.Settings), map[string]string{}
	for _, name := range m.config.Explicit {
		first[name] = given[name]
	}
	return m.folder.edit(func(r *record) { r.FirstFlags = first })
}

func (m *master) awaitLeader(ctx context.Context) (*peerpb.SurveyReply, error) {
	for {
		var reply *peerpb.SurveyReply // stays nil after a failure, which the next try may mend
		if leader := m.leader(); leader == m.self {
			reply, _ = m.describeSelf()
		} else if leader != "" {
			reply, _ = m.ask(ctx, leader)
		}
		if reply.GetLeading() {
			return reply, nil
		}
		if !wait.Sleep(ctx, surveyPause) {
			return nil, context.Cause(ctx)
		}
	}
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
