package server

import (
	"github.com/catenastore/catena/chain"
	"github.com/catenastore/catena/internal/daemon/metrics"
)

var (
	timeScale  = metrics.Scale{Least: 5, Greatest: 22, PerUnit: 1e6} // 32 µs to 4 s
	countScale = metrics.Scale{Least: 0, Greatest: 12, PerUnit: 1}
	sizeScale  = metrics.Scale{Least: 8, Greatest: 25, PerUnit: 1}
)

func (s *server) scrape(sheet metrics.Sheet) {
	scrapeWork(sheet, s.meter.read())
	scrapeNode(sheet, s.core)
	scrapeStore(sheet, s.core)
	sheet.Counter("catena_server_broken_objects_total", "Large objects that the scrub has found to lack a part.", s.scrubber.brokenObjects.Load())
	sheet.CertificateExpiry(s.Identity.Expiry())
}

func scrapeWork(sheet metrics.Sheet, t workCounts) {
	for op, name := range opNames {
		used := false
		for outcome, count := range t.outcomes[op] {
			// Most pairs cannot happen, and would be series of zeros.
			if count > 0 || chain.Status(outcome) == chain.StatusOK {
				sheet.Counter("catena_server_requests_total", "Requests answered.", count, "op", name, "outcome", outcomeNames[outcome])
			}
			used = used || count > 0
		}
		if used {
			sheet.Histogram("catena_server_request_seconds", "From a request's arrival until its reply is sent.", &t.requestMicros[op], timeScale, "op", name)
		}
	}
	sheet.Histogram("catena_server_batch_requests", "Requests in one message from a client.", &t.requestBatch, countScale)
	sheet.Histogram("catena_server_sync_seconds", "Time to make one batch of writes durable.", &t.syncMicros, timeScale)
	sheet.Histogram("catena_server_sync_bytes", "Size of one synced batch.", &t.syncBytes, sizeScale)
}

func scrapeNode(sheet metrics.Sheet, c *core) {
	var (
		load    chain.Load
		counts  nodeCounts
		streams int
	)
	registered := c.isRegistered()
	c.locked(func() {
		if registered {
			load = c.node.Load(c.now())
		}
		counts, streams = c.counts, len(c.callers.byStream)
	})

	sheet.Flag("catena_server_leased", "Whether the server holds a lease from the leading master.", load.Leased)
	sheet.Gauge("catena_server_streams", "Open streams from clients.", float64(streams))
	sheet.Gauge("catena_server_replicas", "Chains that the server is a member of.", float64(load.Replicas))
	sheet.Gauge("catena_server_heads", "Chains that the server is the head of.", float64(load.Heads))
	sheet.Gauge("catena_server_tails", "Chains that the server is the tail of.", float64(load.Tails))
	sheet.Gauge("catena_server_joining", "Volumes being copied to the server.", float64(load.Joining))
	sheet.Gauge("catena_server_damaged_replicas", "Replicas that failed a checksum and still serve.", float64(load.Damaged))
	sheet.Gauge("catena_server_sent_updates", "Updates in Sent: held here, and not yet known to be committed.", float64(load.SentUpdates))
	sheet.Gauge("catena_server_sent_bytes", "Size of the updates in Sent.", float64(load.SentBytes))
	sheet.Gauge("catena_server_held_updates", "Updates that wait at a head under back pressure.", float64(load.HeldUpdates))
	sheet.Counter("catena_server_cache_lookups_total", "Requests that needed a stored object.", counts.lookups)
	sheet.Counter("catena_server_cache_misses_total", "Objects read from disk for a request.", counts.misses)
	for i, e := range eventNames {
		sheet.Counter("catena_server_events_total", "Uncommon steps of the chain protocol.", counts.events[i], "event", e.name)
	}
}

func scrapeStore(sheet metrics.Sheet, c *core) {
	u, err := c.store.Usage()
	if err == nil { // the store logs that it cannot measure the disk
		sheet.Gauge("catena_server_disk_free_bytes", "Free space on the data folder's disk.", float64(u.FreeBytes))
	}
	sheet.Gauge("catena_server_disk_needed_bytes", "With less free space than this, the disk counts as full.", float64(u.NeedBytes))
	sheet.Flag("catena_server_disk_full", "Whether updates that take space are refused.", c.store.Full())
	sheet.Flag("catena_server_disk_stalled", "Whether a write to the disk hangs, or a read.", c.diskStalled())
	sheet.Gauge("catena_server_objects", "Objects and parts in the server's replicas.", float64(u.Objects))
	sheet.Gauge("catena_server_live_bytes", "Size of their records.", float64(u.LiveBytes))
	sheet.Gauge("catena_server_log_bytes", "Writes since the last checkpoint, which a restart would replay.", float64(u.BacklogBytes))
	sheet.Gauge("catena_server_cache_bytes", "Size of the cached objects.", float64(u.CacheBytes))
	sheet.Gauge("catena_server_cache_limit_bytes", "The most that the cache holds.", float64(u.CacheLimitBytes))
	sheet.Gauge("catena_server_index_bytes", "Memory that the index of all objects takes.", float64(u.IndexBytes))
	sheet.Counter("catena_server_collected_bytes_total", "Size of the segments that were emptied and removed.", uint64(u.CollectedBytes))
}
