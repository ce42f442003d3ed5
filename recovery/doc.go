// Package recovery makes the master's decisions: who has failed, what each
// chain becomes, and which copies run now. It has no goroutine, clock, network
// or disk, so the same calls always give the same answers.
//
// A Planner turns heartbeats into changes to the map, and asks a Scheduler
// where replicas go. When nothing needs repair, it moves the chains towards an
// even load. Its caller must:
//
//  1. Make a new Planner on becoming leader, once a Raft barrier has committed.
//  2. Call Confirm for each barrier or change that commits in the same term.
//     Without that, leases stop.
//  3. Pass each heartbeat to Heartbeat, and send back the grant.
//  4. Call Plan about every 20 ms, and when new reports arrive.
//  5. Commit each Delta from Plan or another method, then call Applied. No
//     other Delta is made in between, but heartbeats must go on.
//  6. Discard the Planner if a Delta fails, or its outcome is unknown.
//
// Calls must not overlap, and all their times come from one monotonic clock.
// Start a Timing from DefaultTiming, and name the fields in a struct literal:
// later releases may add more.
//
// Safety never rests on a suspicion being right. A member that leaves or
// restarts makes its chain settle: nothing commits until every remaining
// member is ready, and no earlier member can still answer under a lease.
package recovery
