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
// A caller whose servers can stripe large objects also calls MastersSpeak, and
// the Planner raises the map's protocol once every process speaks the new one.
//
// Calls must not overlap, and all their times come from one monotonic clock.
// Start a Timing from DefaultTiming, and name the fields in a struct literal:
// later releases may add more.
//
// # A failure, from start to end
//
//  1. A server's heartbeats stop, and it is marked down (detector.go).
//  2. Each of its chains starts a new epoch without it, and is settling: it
//     commits nothing for now (reform.go).
//  3. The remaining members make their histories equal, and report Ready. Once
//     the removed server can no longer answer under a lease (lease.go), the
//     chain is settled, and serves again with one member fewer.
//  4. The short chain gets a joiner: the same server if it returns in time, or
//     else another (repair.go, schedule.go).
//  5. The joiner copies the volume from the tail, reports CaughtUp, and becomes
//     the new tail (copier.go).
//  6. Once no chain is short, replicas and roles are evened out (balance.go).
//
// The paper assumes that the master detects failures without error. Here a
// suspected server may be alive, and step 3 is what makes that safe.
package recovery
