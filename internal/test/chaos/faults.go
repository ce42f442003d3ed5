package chaos

import (
	"context"
	"slices"
	"sync"

	"github.com/catenastore/catena/api"
	"github.com/catenastore/catena/internal/base/wait"
)

// kind is a sort of fault. Its harm function returns once the fault has been undone.
type kind struct {
	name    string
	victims func(context.Context, *stage, fault) []*member
	harm    func(context.Context, *stage, fault, []*member) effect
}

// effect is what came of a fault. It is zero if there was no victim, or a cut met no traffic.
type effect struct {
	struck  bool
	stopped int64
}

var processFaults = []kind{
	{"kill server", anyServer, kill},
	{"kill two servers", twoServers, kill},
	{"kill master", anyMaster, kill},
	{"kill leader", theLeader, kill},
	{"kill everything", everything, kill},
	{"pause server", anyServer, pause},
	{"pause leader", theLeader, pause},
	{"wipe server", anyServer, wipe},
	{"restart server", anyServer, restart},
	{"replace master", anyMaster, replaceMaster},
	{"take backup", everything, backUp},
}

var linkFaults = []kind{
	{"cut two servers apart", twoServers, cutApart},
	{"cut server from masters", anyServer, cutFromMasters},
	{"cut server from callers", anyServer, cutFromCallers},
	{"isolate server", anyServer, isolate},
	{"isolate leader", theLeader, isolate},
}

func (s *stage) strike(ctx context.Context, f fault) effect {
	victims := f.kind.victims(ctx, s, f)
	if len(victims) == 0 {
		s.journal.note("%s: there is none", f.kind.name)
		return effect{}
	}
	s.journal.note("%s: %v for %v", f.kind.name, nodes(victims...), f.length)
	return f.kind.harm(ctx, s, f, victims)
}

func everything(_ context.Context, s *stage, _ fault) []*member { return s.members() }

func anyMaster(_ context.Context, s *stage, f fault) []*member {
	return []*member{pick(f.random, s.masters...)}
}

func anyServer(_ context.Context, s *stage, f fault) []*member {
	return []*member{pick(f.random, s.servers...)}
}

func twoServers(_ context.Context, s *stage, f fault) []*member {
	order := f.random.Perm(len(s.servers))
	return []*member{s.servers[order[0]], s.servers[order[1]]}
}

func theLeader(ctx context.Context, s *stage, _ fault) []*member {
	if leader := s.leader(ctx); leader != nil {
		return []*member{leader}
	}
	return nil
}

// kill ends its victims at once, and they return in any order.
func kill(ctx context.Context, _ *stage, f fault, victims []*member) effect {
	var dead sync.WaitGroup
	for i, m := range victims {
		length := f.length
		if i > 0 {
			length = between(f.random, 0, f.length)
		}
		dead.Go(func() {
			m.beginKill()
			wait.Sleep(ctx, length)
			m.endKill()
		})
	}
	dead.Wait()
	return effect{struck: true}
}

func pause(ctx context.Context, _ *stage, f fault, victims []*member) effect {
	victims[0].beginPause()
	wait.Sleep(ctx, f.length)
	victims[0].endPause()
	return effect{struck: true}
}

// wipe kills first and asks afterwards: a dead server cannot become a volume's last member.
func wipe(ctx context.Context, s *stage, f fault, victims []*member) effect {
	m := victims[0]
	s.wiping.Lock()
	defer s.wiping.Unlock()
	m.beginKill()
	defer m.endKill()

	status := s.awaitStatus(ctx, func(status *api.StatusReply) bool { return canSpare(status, m.Address(), s.wiped) })
	if status == nil {
		s.journal.note("%s keeps its folder, which a volume may need", m.Name)
		return effect{}
	}
	if err := m.Wipe(); err != nil {
		s.journal.fail(err)
		return effect{}
	}
	for _, server := range status.Servers {
		if server.Address == m.Address() && !slices.Contains(s.wiped, server.Id) {
			s.wiped = append(s.wiped, server.Id)
		}
	}
	s.journal.note("%s has lost its folder", m.Name)
	wait.Sleep(ctx, f.length)
	return effect{struck: true}
}

func cutApart(ctx context.Context, s *stage, f fault, victims []*member) effect {
	return s.sever(ctx, f, anyCut(f, nodes(victims[0]), nodes(victims[1])))
}

func cutFromMasters(ctx context.Context, s *stage, f fault, victims []*member) effect {
	return s.sever(ctx, f, anyCut(f, nodes(victims...), nodes(s.masters...)))
}

func cutFromCallers(ctx context.Context, s *stage, f fault, victims []*member) effect {
	return s.sever(ctx, f, anyCut(f, nodes(victims...), []node{callers}))
}

// isolate cuts its victim off from every process but the callers, and hides the masters' new map from some of
// them. Those go on asking a deposed member while the others update its successor.
func isolate(ctx context.Context, s *stage, f fault, victims []*member) effect {
	defer s.network.sever(&cut{from: nodes(s.masters...), to: []node{someCallers}, oneWay: true})()
	others := slices.DeleteFunc(s.members(), func(m *member) bool { return m == victims[0] })
	return s.sever(ctx, f, &cut{from: nodes(victims...), to: nodes(others...)})
}

func anyCut(f fault, a, b []node) *cut {
	if pick(f.random, true, false) {
		a, b = b, a
	}
	return &cut{from: a, to: b, oneWay: pick(f.random, true, false), reset: pick(f.random, true, false, false)}
}

func (s *stage) sever(ctx context.Context, f fault, c *cut) effect {
	heal := s.network.sever(c)
	wait.Sleep(ctx, f.length)
	heal()
	stopped := c.stopped.Load()
	s.journal.note("healed %v, which stopped %d connections", c, stopped)
	return effect{struck: stopped > 0, stopped: stopped}
}
