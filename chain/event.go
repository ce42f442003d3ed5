package chain

// Event names an uncommon step of the protocol, for logs and for proof that a test reached it.
// Its text is for people, and may change. More events may come.
type Event string

// The events.
const (
	EventLostStale      Event = "replica lost: it missed an epoch or is incomplete"
	EventLostBehind     Event = "replica lost: a neighbour holds updates that it should have"
	EventDamaged        Event = "replica damaged"
	EventAdopted        Event = "stale replica adopted"
	EventDiscarded      Event = "spare replica discarded"
	EventShed           Event = "spare replica discarded from a full disk"
	EventChainStuck     Event = "chain stuck: its updates do not commit"
	EventChainTested    Event = "chain tested before a large update"
	EventGap            Event = "gap in the updates"
	EventResent         Event = "updates sent again"
	EventRetryCommitted Event = "retry answered from the ledger"
	EventRetryInFlight  Event = "retry joined its original"
	EventRetryExpired   Event = "retry expired"
	EventHeld           Event = "update held at the head"
	EventDirtyQuery     Event = "query met an uncommitted version"
	EventAskedTail      Event = "query answered by asking the tail"
	EventNoLease        Event = "query confirmed without a lease"
	EventAskedJoiner    Event = "joiner asked to confirm the epoch"
	EventCopyWhole      Event = "copy begun from nothing"
	EventCopyDifference Event = "copy begun from a stale replica"
	EventDroppedAhead   Event = "joiner dropped its uncommitted updates"
	EventCopyErased     Event = "copy erased an object"
	EventCopyMismatch   Event = "copy did not match its source"
	EventCopyFailed     Event = "copy failed"
	EventBacklogFull    Event = "tail waited for its joiner"
	EventHandover       Event = "tail handed over"
	EventHandoverUndone Event = "handover undone"
	EventExpired        Event = "object expired"
	EventAgendaFull     Event = "agenda forgot its latest deadlines"
	EventPartsRemoved   Event = "parts of an upload removed"
	EventPartsKept      Event = "parts kept: their object still stands"
	EventColdUpdate     Event = "update waited for a read of the disk"
	EventReadVoided     Event = "read voided: its replica stopped serving"
	EventShortAppend    Event = "append stored only what it adds"
	EventAppendExpanded Event = "append sent on as a put"
	EventCut            Event = "neighbour does not answer"
)
