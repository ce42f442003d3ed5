package virtual

import "github.com/catenastore/catena/chain"

// IsQuery reports whether an operation only reads. Every other operation is an update.
func IsQuery(op chain.Op) bool {
	switch op {
	case chain.OpGet, chain.OpStat, chain.OpList, chain.OpDigest, chain.OpGetPart, chain.OpStatPart, chain.OpStatUpload:
		return true
	default:
		return false
	}
}
