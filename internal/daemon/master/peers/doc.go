// Package peers says who the masters are, and asks them about themselves.
//
// [Members] is a Raft configuration in plain types. A [Client] calls other masters
// over gRPC, beside Raft, so it works before Raft has started and without a quorum.
// The question that it asks is the RPC Quorum.Survey, and the result is an [Answer].
package peers
