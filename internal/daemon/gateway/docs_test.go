package gateway

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"testing"

	"github.com/cespare/xxhash/v2"

	"github.com/catenastore/catena/placement"
)

func TestTheDocumentedVectorsHold(t *testing.T) {
	doc, err := os.ReadFile("../../../docs/grpc.md")
	if err != nil {
		t.Fatal(err)
	}
	rows := regexp.MustCompile("(?m)^\\| `(\".*\")` (\\|.*)$").FindAllStringSubmatch(string(doc), -1)
	if len(rows) < 6 {
		t.Fatalf("found only %d vectors", len(rows))
	}
	for _, row := range rows {
		id, err := strconv.Unquote(row[1])
		want := fmt.Sprintf("| `%016x` | %d | %d | %d |", xxhash.Sum64String(id),
			placement.VolumeOf(id, 256), placement.VolumeOf(id, 5000), placement.VolumeOf(id, 131072))
		if err != nil || row[2] != want {
			t.Errorf("%s has %s, want %s (%v)", row[1], row[2], want, err)
		}
	}
}
