package retry

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/placement"
)

// chainOf returns a map of four live servers and one volume.
func chainOf(epoch placement.Epoch, members ...placement.ServerID) *placement.Map {
	m := &placement.Map{Settings: placement.DefaultSettings(), Chains: []placement.Chain{{Epoch: epoch, Members: members}}}
	m.Settings.Reads = placement.ReadTail
	for id := range placement.ServerID(4) {
		m.Servers = append(m.Servers, placement.Server{ID: id + 1, State: placement.Up})
	}
	return m
}

// asked returns the servers of up to n tries that each get status.
func asked(c Call, m *placement.Map, suspect func(placement.ServerID) bool, status api.Status, n int) (servers []placement.ServerID) {
	for range n {
		step := c.Route(m, suspect)
		if step.Action != Send {
			break
		}
		servers = append(servers, step.Server)
		c.Answered(status, 0)
	}
	return servers
}

func TestRoute(t *testing.T) {
	healthy, spread, tailDown := chainOf(1, 1, 2, 3), chainOf(1, 1, 2, 3), chainOf(1, 1, 2, 3)
	spread.Settings.Reads = placement.ReadAny
	tailDown.Servers[2].State = placement.Down
	type ids = []placement.ServerID
	for _, tt := range []struct {
		name     string
		call     Call
		m        *placement.Map
		suspects ids
		status   api.Status
		want     ids
	}{
		{"an update stays with the head", Update(0, 1, 1), healthy, ids{1}, api.Status_STATUS_MOVED, ids{1, 1, 1, 1}},
		{"a query walks from the tail", Query(0, 1), healthy, nil, api.Status_STATUS_MOVED, ids{3, 2, 1, 3}},
		{"reads from any member spread", Query(0, 1), spread, nil, api.Status_STATUS_BUSY, ids{2, 1, 3, 2}},
		{"a down member comes last", Query(0, 0), tailDown, nil, api.Status_STATUS_BUSY, ids{2, 2, 1, 3}},
		{"a suspect comes last", Query(0, 0), healthy, ids{2, 3}, api.Status_STATUS_BUSY, ids{1, 1, 1, 3}},
		{"suspects are better than nobody", Query(0, 0), healthy, ids{1, 2, 3}, api.Status_STATUS_BUSY, ids{3, 2, 1, 3}},
		{"a damaged copy is asked once", Query(0, 0), healthy, ids{2}, api.Status_STATUS_DAMAGED, ids{3, 1, 2}},
		{"a query of one member stays with it", QueryOf(0, 2), healthy, ids{2}, api.Status_STATUS_BUSY, ids{2, 2, 2, 2}},
	} {
		suspect := func(id placement.ServerID) bool { return slices.Contains(tt.suspects, id) }
		if got := asked(tt.call, tt.m, suspect, tt.status, 4); !slices.Equal(got, tt.want) {
			t.Errorf("%s: asked %v, want %v", tt.name, got, tt.want)
		}
	}
}

func TestRouteWithNobodyToAsk(t *testing.T) {
	for _, c := range []Call{Query(0, 0), Update(0, 1, 1)} {
		if step := c.Route(chainOf(0), nil); step.Action != Wait || step.Pause == 0 {
			t.Errorf("with no members: %+v", step)
		}
	}
	c := QueryOf(0, 4)
	if step := c.Route(chainOf(1, 1, 2), nil); step != (Step{Action: Fail, Status: api.Status_STATUS_MOVED}) {
		t.Errorf("a query of a server that is no member: %+v", step)
	}
	c = Query(0, 0)
	c.Route(chainOf(1, 1, 2), nil)
	c.Answered(api.Status_STATUS_DAMAGED, 0)
	if step := c.Route(chainOf(2, 2), nil); step != (Step{Action: Fail, Status: api.Status_STATUS_DAMAGED}) {
		t.Errorf("with only a damaged copy left: %+v", step)
	}
}

func TestMisdirected(t *testing.T) {
	tailDown := chainOf(1, 1, 2, 3)
	tailDown.Servers[2].State = placement.Down
	for _, tt := range []struct {
		name          string
		m             *placement.Map
		update, query bool
	}{
		{"the head left", chainOf(2, 2, 3), true, false},
		{"the middle left", chainOf(2, 1, 3), false, false},
		{"the tail left", chainOf(2, 1, 2), false, true},
		{"the chain grew", chainOf(2, 1, 2, 3, 4), false, false},
		{"the roles changed", chainOf(2, 3, 1, 2), true, false},
		{"the tail is down", tailDown, false, true},
	} {
		u, q := Update(0, 1, 1), Query(0, 0)
		u.Route(chainOf(1, 1, 2, 3), nil)
		q.Route(chainOf(1, 1, 2, 3), nil)
		if u.Misdirected(tt.m) != tt.update || q.Misdirected(tt.m) != tt.query {
			t.Errorf("%s: update %v, query %v", tt.name, u.Misdirected(tt.m), q.Misdirected(tt.m))
		}
	}
}

func TestOnlyNewsOfItsChainWakesACall(t *testing.T) {
	before, settling, restarted, other := chainOf(1, 1, 2), chainOf(1, 1, 2), chainOf(1, 1, 2), chainOf(1, 1, 2)
	settling.Chains[0].Settling = true
	restarted.Servers[0].Boot++
	other.Servers[3].Boot++
	c := Update(0, 1, 1)
	c.Route(before, nil)
	for i, m := range []*placement.Map{chainOf(2, 2), settling, restarted, other} {
		if got := c.Wakes(before, m); got != (m != other) {
			t.Errorf("map %d: Wakes is %v", i, got)
		}
	}
}

func TestAnswersToAnUpdate(t *testing.T) {
	for _, tt := range []struct {
		status                api.Status
		first, afterLoss      Action
		unknown, stillUnknown bool
	}{
		{api.Status_STATUS_OK, Finish, Finish, false, false},
		{api.Status_STATUS_CONDITION_FAILED, Finish, Finish, false, false},
		{api.Status_STATUS_NOT_FOUND, Finish, Finish, false, false},
		{api.Status_STATUS_MOVED, Wait, Wait, true, true},
		{api.Status_STATUS_BUSY, Wait, Wait, false, true},
		{api.Status_STATUS_EXPIRED, Wait, Fail, false, true},
		{api.Status_STATUS_NO_SPACE, Fail, Fail, false, true},
		{api.Status_STATUS_TOO_FEW_REPLICAS, Fail, Fail, false, true},
		{api.Status_STATUS_DAMAGED, Wait, Wait, false, true},
		{api.Status_STATUS_UNSPECIFIED, Fail, Fail, true, true},
		{99, Fail, Fail, true, true},
	} {
		c := Update(0, 1, 1)
		c.Unanswered(Broken, false)
		if step := c.Answered(tt.status, 1); step.Action != tt.first || c.OutcomeUnknown() != tt.unknown {
			t.Errorf("%v: %+v, outcome unknown %v", tt.status, step, c.OutcomeUnknown())
		}
		c = Update(0, 1, 1)
		c.Unanswered(Broken, true)
		if step := c.Answered(tt.status, 1); step.Action != tt.afterLoss || c.OutcomeUnknown() != tt.stillUnknown {
			t.Errorf("%v after a lost try: %+v, outcome unknown %v", tt.status, step, c.OutcomeUnknown())
		}
	}
}

func TestOnlyExpiryRestamps(t *testing.T) {
	c := Update(0, 7, 3)
	c.Answered(api.Status_STATUS_BUSY, 4)
	if number, era := c.Stamp(); number != 7 || era != 3 {
		t.Errorf("after BUSY: number %d, era %d", number, era)
	}
	c.Answered(api.Status_STATUS_EXPIRED, 9)
	if number, era := c.Stamp(); number != 7 || era != 9 {
		t.Errorf("after EXPIRED: number %d, era %d", number, era)
	}
}

func TestADamagedHeadIsGivenAFewSeconds(t *testing.T) {
	c, waited := Update(0, 1, 1), time.Duration(0)
	for step := (Step{Action: Wait}); step.Action == Wait && waited < time.Minute; waited += step.Pause {
		step = c.Answered(api.Status_STATUS_DAMAGED, 1)
	}
	if waited != 3*time.Second || c.OutcomeUnknown() {
		t.Errorf("waited %v, outcome unknown %v", waited, c.OutcomeUnknown())
	}
}

func TestPausesAndLimitsGrowToACap(t *testing.T) {
	c := Query(0, 0)
	c.Route(chainOf(1, 1), nil)
	var last Step
	for range 100 {
		step := c.Unanswered(TimedOut, true)
		if step.Pause < max(last.Pause, minPause) {
			t.Fatalf("the pause went from %v to %v", last.Pause, step.Pause)
		}
		last = step
	}
	if last.Pause != maxPause || c.SilenceLimit() != 16*time.Second || c.OutcomeUnknown() {
		t.Errorf("pause %v, silence limit %v, outcome unknown %v", last.Pause, c.SilenceLimit(), c.OutcomeUnknown())
	}
	c.Route(chainOf(2, 2), nil)
	if step := c.Answered(api.Status_STATUS_MOVED, 0); step.Pause != minPause {
		t.Errorf("in a new epoch the pause is %v", step.Pause)
	}
}

func TestDoneIsTheLowestOpenNumber(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var n Numbers
		closed := []bool{true, false} // by number; the last is yet to be opened
		for _, pick := range rapid.SliceOf(rapid.IntRange(0, 20)).Draw(t, "picks") {
			if next := len(closed) - 1; pick < next && !closed[pick] {
				n.Close(0, uint64(pick))
				closed[pick] = true
			} else if closed = append(closed, false); n.Open(0) != uint64(next) {
				t.Fatalf("number %d was skipped", next)
			}
			if want := slices.Index(closed, false); n.Done(0) != uint64(want) {
				t.Fatalf("Done is %d, want %d", n.Done(0), want)
			}
		}
	})
}

func TestAStuckUpdateHoldsBackOnlyItsOwnVolume(t *testing.T) {
	var n Numbers
	stuck := n.Open(0)
	n.Close(1, n.Open(1))
	if next := n.Open(1); n.Done(0) != stuck || n.Done(1) != next {
		t.Errorf("Done is %d and %d, want %d and %d", n.Done(0), n.Done(1), stuck, next)
	}
}
