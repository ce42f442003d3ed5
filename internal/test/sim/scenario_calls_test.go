package sim

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/test/history"
	"github.com/catenastore/catena/placement"
	"github.com/catenastore/catena/recovery"
)

// calls are what users and operators do.
var calls = map[string]command{
	"get": func(s *scenario, args []string) {
		s.expect(s.call(history.Op{Kind: history.Get, ID: args[0]}), args[1:])
	},
	"put": func(s *scenario, args []string) {
		s.expect(s.call(history.Op{Kind: history.Put, ID: args[0], Value: args[1]}), args[2:])
	},
	"upload": func(s *scenario, args []string) {
		s.layouts = []chain.Layout{chain.LayoutStriped}
		s.expect(s.call(history.Op{Kind: history.Put, ID: args[0], Value: strings.Repeat("u", s.number(args[1])), Large: true}), args[2:])
	},
	"delete": func(s *scenario, args []string) {
		s.expect(s.call(history.Op{Kind: history.Delete, ID: args[0]}), args[1:])
	},
	"incr": func(s *scenario, args []string) {
		s.expect(s.call(history.Op{Kind: history.Increment, ID: args[0], Delta: 1}), args[1:])
	},
	"ask": func(s *scenario, args []string) { s.expect(s.ask(s.machine(args[0]).server, args[1]), args[2:]) },
	"result": func(s *scenario, args []string) {
		oldest := s.pending[0]
		s.pending = s.pending[1:]
		s.expect(oldest, args)
	},
	"populate":  (*scenario).populate,
	"reread":    (*scenario).reread,
	"load":      func(s *scenario, _ []string) { s.stopped = false; s.start() },
	"flood":     (*scenario).flood,
	"stop-load": func(s *scenario, _ []string) { s.stopped = true },
	"recover":   (*scenario).recoverVolumes,
}

// answer is how a call ended, in the scenario's words. It is empty until then.
type answer string

func describeStatus(status chain.Status) answer {
	name := strings.TrimPrefix(api.Status(status).String(), "STATUS_")
	return answer(strings.ToLower(strings.ReplaceAll(name, "_", " ")))
}

func (s *scenario) call(op history.Op) *answer {
	a := new(answer)
	s.perform(s.user, op, s.limit, func(op history.Op, status chain.Status) {
		switch {
		case op.Outcome == history.Unknown:
			*a = "unknown"
		case status == noAnswer:
			*a = "no answer"
		case status == chain.StatusOK && op.Kind == history.Get:
			*a = answer(op.Got)
		case status == chain.StatusOK && op.Kind == history.Increment:
			*a = answer(fmt.Sprint(op.Sum))
		default:
			*a = describeStatus(status)
		}
	})
	return a
}

// ask sends one get to one server, as a client with any old map might.
func (s *scenario) ask(to *server, id string) *answer {
	a := new(answer)
	to.do(func() {
		to.submit(chain.Request{Op: chain.OpGet, ID: id}, func(r chain.Reply, _ placement.Era) {
			*a = cmp.Or(answer(r.Object.Value), describeStatus(r.Result.Status))
		})
	})
	return a
}

// expect takes the end of a command: "&", "-> ANSWER", or nothing for "-> ok".
func (s *scenario) expect(a *answer, rest []string) {
	want := answer("ok")
	switch {
	case slices.Equal(rest, []string{"&"}):
		s.pending = append(s.pending, a)
		return
	case len(rest) > 0:
		s.require(rest[0] == "->", "expected & or ->, not %q", rest[0])
		want = answer(strings.Join(rest[1:], " "))
	}
	got := s.outcome(a)
	s.require(got == want, "at %v: the answer is %q, not %q", s.Now(), got, want)
}

func (s *scenario) outcome(a *answer) answer {
	if *a == "" {
		s.run(s.limit, func() bool { return *a != "" })
	}
	return cmp.Or(*a, "no answer")
}

// value is 256 bytes that no other put writes.
func (s *scenario) value() string {
	s.values++
	return fmt.Sprintf("%-256d", s.values)
}

// populate writes the objects p0, p1 and so on or, given a stride, one in every so many.
func (s *scenario) populate(args []string) {
	stride := 1
	if len(args) > 1 {
		stride = s.number(args[2])
	}
	for i := 0; i < s.number(args[0]); i += stride {
		s.expect(s.call(history.Op{Kind: history.Put, ID: fmt.Sprint("p", i), Value: s.value()}), nil)
	}
}

// reread gets every object that the history mentions, which leaves a lost write no place to hide.
func (s *scenario) reread([]string) {
	ids := map[string]bool{}
	for _, op := range s.ops {
		ids[op.ID] = true
	}
	for _, id := range slices.Sorted(maps.Keys(ids)) {
		s.require(s.await(s.user, history.Op{Kind: history.Get, ID: id}).Outcome != "", "%q cannot be read", id)
	}
}

// flood starts callers that write new objects without a pause.
func (s *scenario) flood(args []string) {
	s.stopped = false
	var write func(history.Op, chain.Status)
	write = func(history.Op, chain.Status) {
		if !s.stopped {
			s.perform(s.user, history.Op{Kind: history.Put, ID: fmt.Sprint("f", s.values), Value: s.value()}, commandTimeout, write)
		}
	}
	for range s.number(args[0]) {
		write(history.Op{}, noAnswer)
	}
}

// recoverVolumes accepts the loss of every volume that needs it. That ends one
// history, and the next begins with the objects that survived.
func (s *scenario) recoverVolumes(args []string) {
	l := s.raft.trueLeader()
	plan, d, err := l.planner.Recover(nil, true, l.now())
	for errors.Is(err, recovery.ErrBusy) && !s.run(time.Millisecond, nil) {
		plan, d, err = l.planner.Recover(nil, true, l.now())
	}
	s.script.Check(err)
	var sources []string
	for _, r := range plan {
		if sources = append(sources, "from "+s.names[s.byID[r.Server]]); r.Empty {
			sources[len(sources)-1] = "from nothing"
		}
	}
	s.expect(new(cmp.Or(answer(strings.Join(sources, ", ")), "no need")), args)
	if d.To == 0 {
		return
	}
	s.check()
	l.propose(d, func() {})
	settled := func() bool {
		return s.raft.cluster.Version >= d.To && !slices.ContainsFunc(s.raft.cluster.Chains, recovering)
	}
	s.require(s.run(s.limit, settled), "the recovered chains never settle")

	s.ops = nil
	for _, t := range s.oracle.volumes {
		for _, id := range slices.Sorted(maps.Keys(t.Objects)) {
			if isHidden(id) {
				continue
			}
			o := t.Objects[id]
			s.record(history.Op{Kind: history.Put, ID: id, Value: string(o.Value), Outcome: history.OK, Version: uint64(o.Version)})
		}
	}
}
