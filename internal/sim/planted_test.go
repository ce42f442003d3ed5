package sim

import (
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

var plantFlag = flag.Bool("plant", false, "build the simulator with each planted bug, and expect it to fail")

// A planted bug is an edit that the compiler sees through an overlay, so none is in the shipped code.
var planted = []struct{ name, file, right, wrong string }{
	{"no resend of Sent", "chain/replicate.go",
		"d.linked, d.forwarded = true, m.Seq", "d.linked, d.forwarded = true, max(m.Seq, r.forwardable())"},
	{"ack before sync", "chain/replicate.go",
		"func (r *replica) commitAsTail() {", "func (r *replica) commitAsTail() {\nif r.commitsAlone() { r.durable = r.state.Received() }"},
	{"forward before sync", "chain/replicate.go",
		"\treturn r.durable\n", "\treturn r.state.Received()\n"},
	{"commit while settling", "chain/replica.go",
		" && !r.chain.Settling && !r.handedOver()", " && !r.handedOver()"},
	{"no wait for a lease", "recovery/lease.go",
		"(s.applied < f.version && now < f.until)", "false"},
	{"no wait for the last leader's leases", "recovery/planner.go",
		"inherited: now + outlast(t.mandate()),", "inherited: now,"},
	{"a lease that never ends", "chain/query.go",
		"r.node.now < r.node.lease", "r.node.lease > 0"},
	{"a grant used before its map", "chain/node.go",
		" && g.Version <= n.cluster.Version", ""},
	{"a member confirms any epoch", "chain/node.go",
		"r.chain.Epoch == m.Epoch", "(r.chain.Epoch == m.Epoch || m.Kind == kindProbe || m.Kind == kindConfirm)"},
	{"a joiner that serves early", "chain/replica.go",
		"return r.copy == nil && r.state.Phase == PhaseWhole", "return r.copy != nil || r.state.Phase == PhaseWhole"},
	{"promotion before the handover", "chain/joiner.go",
		"r.copied() && r.copy.handedOver && r.durable >= r.copy.target", "r.copied()"},
	{"the old tail goes on committing alone", "chain/replica.go",
		" && !r.chain.Settling && !r.handedOver()", " && !r.chain.Settling"},
	{"no retry table", "chain/head.go",
		"if !known {", "if !known || result.Status != StatusExpired {"},
	{"a retry in flight is numbered again", "chain/head.go",
		"original != nil {", "original != nil && false {"},
	{"an expired retry is applied", "chain/ledger.go",
		"stamp.Era < l.Horizon", "false"},
	{"the retry table is not copied", "chain/source.go",
		"Ledger: r.state.Ledger.Clone(), ", ""},
	{"a member reads past an uncommitted version", "chain/query.go",
		"q.need = u.Seq", "q.need = 0"},
	{"any member speaks for the tail", "chain/confirm.go",
		"r.commitsAlone() && r.state.Committed >= r.durable", "true"},
	{"a restarted member serves unchecked", "chain/query.go",
		"!q.proven && r.trusted &&", "!q.proven &&"},
	{"a copy keeps deleted objects", "chain/joiner.go",
		"range r.stale(chunk, last, final) {", "range r.stale(chunk, last, final)[:0] {"},
	{"a new head's clock counts from its own start", "chain/history.go",
		"r.index(u)\n\tr.clockRead = r.node.now", "r.index(u)"},
	{"an old deadline removes a newer version", "chain/expire.go",
		"(at == 0 || at > r.clock())", "at == 0 && o.Version == 0"},
	{"a new head overlooks uncommitted deadlines", "chain/expire.go",
		"for _, u := range r.state.Sent {", "for _, u := range r.state.Sent[:0] {"},
	{"parts are removed whoever uses them", "chain/upload.go",
		"used = owner.Traits.Get().Parts.Upload == upload", "_ = owner"},
	{"a replaced object keeps its parts", "chain/head.go",
		"r.release(replaced)", "_ = replaced"},
	{"members trade places before they are level", "recovery/balance.go",
		"changed = append(changed, p.intend(unsettle(c)))", "c.Members = p.goal.homes[c.Volume]\nchanged = append(changed, p.intend(unsettle(c)))"},
	{"a read outlives its replica", "chain/query.go",
		"case r.gone || !r.serving() || r.history != q.history:", "case false:"},
	{"an update uses an object that has since changed", "chain/history.go",
		"if delete(r.operands, u.ID); isPartKey", "if isPartKey"},
	{"a chunk holds objects that have since changed", "chain/source.go",
		"return changed[o.ID]", "return changed[o.ID] && false"},
	{"a joiner erases objects that have since changed", "chain/joiner.go",
		" && !r.changed[h.ID]", ""},
	{"a joiner is sent short appends", "chain/source.go",
		"put, damaged := r.asPut(u)", "put, damaged := u, false"},
	{"any successor is sent short appends", "chain/replicate.go",
		"if !d.echoed.has(flagAppends) {", "if false {"},
	{"a listing needs no lease", "chain/list.go",
		"if n.now < n.lease {", "if true {"},
	{"a listing reads past uncommitted updates", "chain/replica.go",
		" && r.trusted && len(r.state.Sent) == 0", " && r.trusted"},
	{"a listing outlives a replica", "chain/list.go",
		"if l.volumes.Has(v) {", "if l.volumes.Has(v) && v == l.request.Volume {"},
	{"a stuck chain counts against the others", "chain/room.go",
		"n.favoured == r && n.favouredSeq == r.state.Received()+1 || n.headBytes[r.speed] <", "n.headBytes.total() <"},
	{"a slow disk stays in its chains", "recovery/reform.go",
		" || p.dispensable(id, c)", ""},
	{"a slow disk is taken back at once", "recovery/slow.go",
		"(d.slow || d.lagging) &&", "d == nil &&"},
	{"a disk is slow whatever the others do", "recovery/slow.go",
		"max(floor, factor*d.usual)", "max(floor, factor)"},
	{"a slow disk never comes back", "internal/synctime/meter.go",
		"if m.count++; m.mean == 0 || now-m.at >= window {", "if m.count++; m.mean >= 4*suspicious {\nm.at = now\n} else if m.mean == 0 || now-m.at >= window {"},
	{"pings speak for both lanes", "chain/links.go",
		" || n.periods(d.undelivered) > patience", " || patience < 0"},
	{"small frames speak for large ones", "chain/links.go",
		" || n.now < d.losing", ""},
	{"a slow link is sound", "chain/links.go",
		"return recent && y.server != from", "return false && recent && y.server != from"},
	{"a small probe mends a link", "chain/links.go",
		"n.ping(d.server, probePadding)", "n.ping(d.server, &Transfer{})"},
	{"a server that gets no map stays", "recovery/suspect.go",
		"\tcase p.deaf(s):\n", ""},
	{"status hides a broken link", "recovery/problems_servers.go",
		"return p.whyCutOff(id)", `return ""`},
	{"an address proves that its last holder is gone", "recovery/register.go",
		"max(previous.twinEnd, previous.leaseEnd)", "previous.twinEnd"},
	{"an old copy of a folder is believed", "recovery/register.go",
		"r.Mark < old.Mark", "false"},
}

const root = "../.."

var firstFailure = regexp.MustCompile(`seed (\d+) fails .*`)

func TestPlantedBugsAreCaught(t *testing.T) {
	for _, bug := range planted {
		t.Run(bug.name, func(t *testing.T) {
			path, err := filepath.Abs(filepath.Join(root, bug.file))
			if err != nil {
				t.Fatal(err)
			}
			source, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			if count := strings.Count(string(source), bug.right); count != 1 {
				t.Fatalf("%s has %q %d times, so the bug cannot be planted", bug.file, bug.right, count)
			}
			if !*plantFlag {
				t.Skip("make test-planted plants it")
			}
			overlay := writeOverlay(t, path, strings.Replace(string(source), bug.right, bug.wrong, 1))
			output, err := exec.CommandContext(t.Context(), "go", "test", "-overlay", overlay, "-vet=off", "-count=1",
				".", "-run", "^TestSeeds$", "-seeds", "5000", "-failures", "1").CombinedOutput()
			caught := firstFailure.FindStringSubmatch(string(output))
			if err == nil || caught == nil {
				t.Fatalf("no seed fails:\n%s", output)
			}
			if seed, _ := strconv.ParseUint(caught[1], 10, 64); Run(seed, nil).Err != nil {
				t.Fatalf("seed %d fails without the bug too", seed)
			}
			t.Log(caught[0])
		})
	}
}

func writeOverlay(t *testing.T, path, source string) string {
	t.Helper()
	dir := t.TempDir()
	edited, overlay := filepath.Join(dir, "edited.go"), filepath.Join(dir, "overlay.json")
	mapping, err := json.Marshal(map[string]map[string]string{"Replace": {path: edited}})
	if err != nil {
		t.Fatal(err)
	}
	for name, content := range map[string][]byte{edited: []byte(source), overlay: mapping} {
		if err := os.WriteFile(name, content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return overlay
}
