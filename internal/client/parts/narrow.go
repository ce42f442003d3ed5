package parts

import "context"

// NarrowParts is how many parts a transfer under [Narrow] sends or fetches at once. It holds one more, which is being filled or used.
const NarrowParts = 4

type narrowKey struct{}

// Narrow returns a context under which each transfer holds less memory, for a process that runs many at once.
func Narrow(ctx context.Context) context.Context { return context.WithValue(ctx, narrowKey{}, true) }

// width returns how many parts a transfer under ctx may have under way.
func width(ctx context.Context, usual int) int {
	if ctx.Value(narrowKey{}) != nil {
		return min(usual, NarrowParts)
	}
	return usual
}
