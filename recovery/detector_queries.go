package recovery

import (
	"time"

	"github.com/catenastore/catena/placement"
)

// Being up and answering are two things. A new leader takes over the verdicts in
// the map, so a server can be up before it has answered. A server on probation,
// or one that is leaving, answers but is down. A live server is both.

// up returns the detector's verdict on id.
func (d *detector) up(id placement.ServerID) bool { return d.servers.of(id).up }

// state is that verdict as the map records it.
func (d *detector) state(id placement.ServerID) placement.ServerState {
	if d.up(id) {
		return placement.Up
	}
	return placement.Down
}

// answers reports whether id has sent a good heartbeat within the timeout, and its disk works.
func (d *detector) answers(id placement.ServerID) bool {
	s := d.servers.of(id)
	return s.heard && !s.stalled && d.clock.since(s.lastGood) < d.jitter.timeout
}

// live reports whether id is up, and answers this planner.
func (d *detector) live(id placement.ServerID) bool { return d.up(id) && d.answers(id) }

// stable reports whether id is live, and has not asked to leave.
func (d *detector) stable(id placement.ServerID) bool { return d.live(id) && !d.leaving(id) }

// mayBeAlive reports whether id is up, or answers and so may soon be.
func (d *detector) mayBeAlive(id placement.ServerID) bool { return d.up(id) || d.answers(id) }

// running reports whether id's process still sends heartbeats, good or not, or
// has not yet had the time to find this leader.
func (d *detector) running(id placement.ServerID) bool {
	s := d.servers.of(id)
	if !s.heard {
		return s.up
	}
	return d.clock.since(s.lastHeartbeat) < d.timing.Suspect
}

// outlived reports whether id is live, and has sent good heartbeats for at least
// Suspect without a break, until clearly after the given moment. Servers that
// fall silent together, or come back together, do not outlive one another.
func (d *detector) outlived(id placement.ServerID, moment time.Duration) bool {
	s := d.servers.of(id)
	return d.live(id) && s.lastGood-moment >= d.timing.clearGap() && s.lastGood-s.goodSince >= d.timing.Suspect
}

// keepsUp reports whether id is live, and follows the changes to the map without delay.
func (d *detector) keepsUp(id placement.ServerID) bool {
	s := d.servers.of(id)
	return d.live(id) && s.lastHeartbeat-s.lastProgress < d.timing.Suspect
}

// stuckOnOldMap reports whether the changes to the map have stopped reaching id.
// It means something only while the server's heartbeats reach us.
func (d *detector) stuckOnOldMap(id placement.ServerID) bool {
	return d.clock.since(d.servers.of(id).lastProgress) >= d.timing.Grace
}

func (d *detector) liveServers() (ids []placement.ServerID) {
	for i := range d.servers {
		if d.live(idAt(i)) {
			ids = append(ids, idAt(i))
		}
	}
	return ids
}

// extraWait is by how much jitter has raised the timeout above Suspect.
func (d *detector) extraWait() time.Duration { return d.jitter.timeout - d.timing.Suspect }

func (d *detector) heard(id placement.ServerID) bool { return d.servers.of(id).heard }

func (d *detector) stalled(id placement.ServerID) bool { return d.servers.of(id).stalled }

func (d *detector) applied(id placement.ServerID) placement.Version { return d.servers.of(id).applied }

func (d *detector) lastGood(id placement.ServerID) time.Duration { return d.servers.of(id).lastGood }

func (d *detector) lastHeartbeat(id placement.ServerID) time.Duration {
	return d.servers.of(id).lastHeartbeat
}
