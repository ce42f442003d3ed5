package sim

var plantedInMasters = []plantedBug{
	{"no wait for a lease", "recovery/lease.go",
		"(s.applied < f.version && now < f.until)", "false"},
	{"no wait for the last leader's leases", "recovery/planner.go",
		"inherited: now + outlast(t.mandate()),", "inherited: now,"},
	{"members trade places before they are level", "recovery/balance.go",
		"changed = append(changed, p.intend(unsettle(c)))", "c.Members = p.goal.homes[c.Volume]\nchanged = append(changed, p.intend(unsettle(c)))"},
	{"a slow disk stays in its chains", "recovery/reform.go",
		" || p.dispensable(id, c)", ""},
	{"a slow disk is taken back at once", "recovery/slow.go",
		"(d.slow || d.lagging) &&", "d == nil &&"},
	{"a disk is slow whatever the others do", "recovery/slow.go",
		"max(floor, factor*d.usual)", "max(floor, factor)"},
	{"a server that gets no map stays", "recovery/suspect.go",
		"\tcase p.deaf(s):\n", ""},
	{"status hides a broken link", "recovery/problems_servers.go",
		"return p.whyCutOff(id)", `return ""`},
	{"an address proves that its last holder is gone", "recovery/register.go",
		"max(previous.twinEnd, previous.leaseEnd)", "previous.twinEnd"},
	{"an old copy of a folder is believed", "recovery/register.go",
		"r.Mark < old.Mark", "false"},
}
