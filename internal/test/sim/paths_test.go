package sim

import (
	"go/ast"
	"go/parser"
	"go/token"
	"strconv"
	"testing"

	"github.com/catenastore/catena/chain"
)

// onlyInScenarios holds the events that a few hundred seeds need not reach. Two take a
// forked history, which only an operator's consent to loss makes: see testdata/recover_*.txt.
// The third takes a head that dies between two of its own updates: see chain's tests.
// The fourth takes a header that cannot be read: see testdata/stripe_loses_its_owner.txt.
var onlyInScenarios = map[chain.Event]bool{
	chain.EventAdopted: true, chain.EventCopyMismatch: true, chain.EventPartsKept: true, chain.EventOwnerGone: true,
}

// paths lists every fault and rare path, and whether random runs must reach it.
func paths(t *testing.T) map[string]bool {
	t.Helper()
	required := map[string]bool{
		"chain reordered":                         true,
		"listing left a volume out":               true,
		"roles handed back":                       true,
		"protocol raised in a running cluster":    true,
		"completion refused for a replaced piece": true,
		"server removed":                          true,
		"former member reinstated":                true,
		"lease granted by a deposed leader":       true,
		"lease refused by a deposed leader":       true,
		"update with an unknown outcome":          true,
	}
	for _, name := range []string{"intact chain served beside a fault", "lasting fault: no master", "lasting fault: all slow"} {
		required[name] = true
	}
	for _, name := range layoutsRead {
		required[name] = true
	}
	for _, s := range lastingFaults {
		required["lasting fault: "+s.name] = true
	}
	for _, f := range faults {
		required["fault: "+f.name] = true
	}
	for _, event := range declaredEvents(t) {
		required[string(event)] = !onlyInScenarios[event]
	}
	return required
}

// declaredEvents reads the source, so that a new event cannot be left out.
func declaredEvents(t *testing.T) (events []chain.Event) {
	t.Helper()
	file, err := parser.ParseFile(token.NewFileSet(), "../../../chain/event.go", nil, 0)
	if err != nil {
		t.Fatal(err)
	}
	for node := range ast.Preorder(file) {
		if literal, ok := node.(*ast.BasicLit); ok {
			text, err := strconv.Unquote(literal.Value)
			if err != nil {
				t.Fatal(err)
			}
			events = append(events, chain.Event(text))
		}
	}
	if len(events) == 0 {
		t.Fatal("chain/event.go declares no events")
	}
	return events
}
