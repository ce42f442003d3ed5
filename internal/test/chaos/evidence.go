package chaos

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/catenastore/catena/internal/test/history"
)

// writeEvidence saves a history as text and as Porcupine's page, and returns the page's name.
func writeEvidence(dir string, v *history.ViolationError, began time.Time) (string, error) {
	var text, page bytes.Buffer
	clock := func(d time.Duration) string { return began.Add(d).Format("15:04:05.000000") }
	for _, op := range slices.SortedFunc(slices.Values(v.Ops), func(a, b history.Op) int { return cmp.Compare(a.Call, b.Call) }) {
		fmt.Fprintf(&text, "%s to %s caller %d: %v\n", clock(op.Call), clock(op.Return), op.Caller, op)
	}
	name := filepath.Join(dir, "violation.html")
	err := errors.Join(os.WriteFile(filepath.Join(dir, "violation.txt"), text.Bytes(), 0o666), v.Draw(&page, checkLimit))
	if err = cmp.Or(err, os.WriteFile(name, page.Bytes(), 0o666)); err != nil {
		return "", fmt.Errorf("save the violation: %w", err)
	}
	return name, nil
}
