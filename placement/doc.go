// Package placement says where objects live.
//
// [VolumeOf] hashes an object's ID to a volume, and a [Map] gives each volume
// its [Chain] of servers. The masters own the Map. Everyone else holds a copy,
// and keeps it current by applying each [Delta] in turn. Servers report on
// their part of it in a [Heartbeat], and get a [Grant] in return.
//
// A [Strategy] proposes the first chains, where a short chain should be
// repaired, and where each chain belongs in the long run: its home. It only
// proposes: the Map is the truth, and changes step by step, so that a chain
// always keeps a member that holds its data.
//
// The strategies are in ring.go, random.go and copyset.go. The last two find
// homes in the same way: they put the volumes in groups (groups.go), and move the
// groups (layout.go) until each server has about its fair share (pool.go).
// [EvenRoles] then orders each home, so as to spread the heads and the tails.
//
// The package is pure: it has no goroutine, clock, network or disk, and the
// same seed gives the same placement on every Go release and platform. Nothing
// in it locks, so share a Map only while nobody changes it, and a Strategy never.
package placement
