package figures

import (
	"strings"
	"testing"
)

func TestPublishedPointsComeBackAsTheyWereRead(t *testing.T) {
	for _, test := range []struct {
		figure, rows int
		first        string
		key          Key
		value        float64
	}{
		{4, 102, "weak,2,0,391.8", Key{"p/b", 3, 48}, 37.38},
		{5, 24, "0,3,28.32", Key{"", 100, 96}, 9.426},
		{6, 106, "query,1,16,105", Key{"update", 1, 32}, 10.03},
		{7, 57, "ring,1,1,1.116,0.838,1.39", Key{"rndpar", 4, 256}, 4125},
	} {
		table := Published(test.figure)
		first, value := strings.Join(table.Records()[1], ","), table.At(test.key.Name, test.key.Group, test.key.X)
		if len(table.Rows) != test.rows || first != test.first || value != test.value {
			t.Errorf("got %d rows, first %s, value %v; want %+v", len(table.Rows), first, value, test)
		}
	}
}
