package paper

import (
	"context"
	"fmt"
	"strconv"

	"github.com/catenastore/catena/bench/internal/figures"
	"github.com/catenastore/catena/bench/internal/testbed"
)

// publishedOutages is from section 4 of the paper, in message delays, head first.
var publishedOutages = [usualLength]struct {
	member        string
	query, update float64
}{{"head", 0, 2}, {"middle", 0, 4}, {"tail", 2, 2}}

// The same for primary/backup, for queries and updates alike.
const primaryOutage, backupOutage = 5, 1

// outages is what the failure of each member costs once it is detected.
type outages struct {
	seed     uint64
	measured [usualLength]testbed.Outage
}

func (o *outages) jobs() []job {
	return []job{{0.01, func(context.Context, func(float64)) (err error) {
		for place := range o.measured {
			if o.measured[place], err = testbed.MeasureOutage(usualLength, place, o.seed); err != nil {
				return fmt.Errorf("the outage of the %s: %w", publishedOutages[place].member, err)
			}
		}
		return nil
	}}}
}

func (o *outages) section() section {
	table := [][]string{{"failure", "query", "query_of_object_in_flight", "update", "update_in_flight_resent", "paper_query", "paper_update"}}
	var claims []Claim
	longest, number := 0.0, figures.Number
	for place, ours := range o.measured {
		paper := publishedOutages[place]
		table = append(table, []string{
			"chain: " + paper.member, number(ours.Query), number(ours.DirtyQuery), number(ours.Update), strconv.FormatBool(ours.Resent),
			number(paper.query), number(paper.update),
		})
		claims = append(claims,
			claim(fmt.Sprintf("A failed %s delays queries by at most %v messages", paper.member, paper.query), max(ours.Query, ours.DirtyQuery) <= paper.query,
				"by %v, or by %v if the object has an update in flight", ours.Query, ours.DirtyQuery),
			claim(fmt.Sprintf("A failed %s delays updates by at most %v messages", paper.member, paper.update), ours.Update <= paper.update,
				"by %v", ours.Update))
		longest = max(longest, ours.Query, ours.DirtyQuery, ours.Update)
	}
	table = append(table,
		[]string{"p/b: primary", "", "", "", "", number(primaryOutage), number(primaryOutage)},
		[]string{"p/b: backup", "", "", "", "", number(backupOutage), number(backupOutage)})
	resent := o.measured[1].Resent
	return section{
		Name: "Outages", Title: "message delays after a failure is detected",
		Notes: []string{
			"Each figure is how much longer a request takes if it starts when the master detects the failure than if it starts after the chain has settled. " +
				"Only messages take time here. The rows for primary/backup are the paper's alone.",
			"The paper assumes that the master is never wrong about a failure. Catena does not, so a chain that loses a member settles before it commits again: " +
				"the members compare what they hold and report to the master, which then lets them go on. That costs updates the same whichever member fails.",
		},
		Table: table,
		Claims: append(claims,
			claim("A failed middle loses no update", !resent, "%s", describeResend(resent)),
			claim("The longest outage is shorter than that of a failed primary", longest < primaryOutage, "%v messages against %d", longest, primaryOutage)),
		files: []file{{"outage.csv", table}},
	}
}

func describeResend(resent bool) string {
	if resent {
		return "the client had to send the update in flight again"
	}
	return "the update in flight was answered with no second try"
}
