package server

import "github.com/catenastore/catena/chain"

// These are label values, which dashboards and alerts rely on.

// Whatever has no name below is counted under these. No operation or status has their value.
const (
	otherOp      chain.Op     = 0
	otherOutcome chain.Status = 0
)

var opNames = [...]string{
	otherOp:             "other",
	chain.OpGet:         "get",
	chain.OpStat:        "stat",
	chain.OpList:        "list",
	chain.OpDigest:      "digest",
	chain.OpGetPart:     "get_part",
	chain.OpPut:         "put",
	chain.OpDelete:      "delete",
	chain.OpAppend:      "append",
	chain.OpIncrement:   "increment",
	chain.OpCheck:       "check",
	chain.OpBeginUpload: "begin_upload",
	chain.OpPutPart:     "put_part",
	chain.OpRenewUpload: "renew_upload",
	chain.OpAbortUpload: "abort_upload",
	chain.OpStatPart:    "stat_part",
	chain.OpStatUpload:  "stat_upload",
	chain.OpDeletePart:  "delete_part",
	chain.OpHoldParts:   "hold_parts",
}

var outcomeNames = [...]string{
	otherOutcome:                "other",
	chain.StatusOK:              "ok",
	chain.StatusNotFound:        "not_found",
	chain.StatusConditionFailed: "condition_failed",
	chain.StatusNotNumber:       "not_number",
	chain.StatusOverflow:        "overflow",
	chain.StatusTooLarge:        "too_large",
	chain.StatusInvalid:         "invalid",
	chain.StatusNoUpload:        "no_upload",
	chain.StatusMoved:           "moved",
	chain.StatusBusy:            "busy",
	chain.StatusExpired:         "expired",
	chain.StatusNoSpace:         "no_space",
	chain.StatusTooFewReplicas:  "too_few_replicas",
	chain.StatusDamaged:         "damaged",
}

// eventNames is searched in order, so it starts with those that can come with every request.
var eventNames = [...]struct {
	event chain.Event
	name  string
}{
	{chain.EventDirtyQuery, "dirty_query"},
	{chain.EventHeld, "held"},
	{chain.EventColdUpdate, "cold_update"},
	{chain.EventShortAppend, "short_append"},
	{chain.EventAppendExpanded, "append_expanded"},
	{chain.EventAskedTail, "asked_tail"},
	{chain.EventNoLease, "no_lease"},
	{chain.EventExpired, "object_expired"},
	{chain.EventRetryCommitted, "retry_committed"},
	{chain.EventRetryInFlight, "retry_in_flight"},
	{chain.EventRetryExpired, "retry_expired"},
	{chain.EventGap, "gap"},
	{chain.EventResent, "resent"},
	{chain.EventCut, "neighbour_silent"},
	{chain.EventLostStale, "lost_stale"},
	{chain.EventLostBehind, "lost_behind"},
	{chain.EventDamaged, "damaged"},
	{chain.EventAdopted, "adopted"},
	{chain.EventDiscarded, "discarded"},
	{chain.EventAskedJoiner, "asked_joiner"},
	{chain.EventCopyWhole, "copy_whole"},
	{chain.EventCopyDifference, "copy_difference"},
	{chain.EventDroppedAhead, "dropped_ahead"},
	{chain.EventCopyErased, "copy_erased"},
	{chain.EventCopyMismatch, "copy_mismatch"},
	{chain.EventCopyFailed, "copy_failed"},
	{chain.EventBacklogFull, "waited_for_joiner"},
	{chain.EventHandover, "handover"},
	{chain.EventHandoverUndone, "handover_undone"},
	{chain.EventAgendaFull, "agenda_full"},
	{chain.EventPartsRemoved, "parts_removed"},
	{chain.EventPartsKept, "parts_kept"},
	{chain.EventSweepBegun, "sweep_begun"},
	{chain.EventSweepFailed, "sweep_failed"},
	{chain.EventSweepHeld, "sweep_held"},
	{chain.EventPieceRemoved, "piece_removed"},
	{chain.EventOrphanRemoved, "orphan_removed"},
	{chain.EventOwnerGone, "owner_gone"},
	{chain.EventReadVoided, "read_voided"},
	{chain.EventShed, "shed"},
	{chain.EventChainStuck, "chain_stuck"},
	{chain.EventChainTested, "chain_tested"},
	{"", "other"},
}
