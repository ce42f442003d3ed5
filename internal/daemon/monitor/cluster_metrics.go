package monitor

import (
	"github.com/catenastore/catena/internal/client/admin"
	"github.com/catenastore/catena/internal/daemon/metrics"
)

// scrape leaves the cluster's figures out while no leader answers, since old ones would look like good news.
func (w *watcher) scrape(sheet metrics.Sheet) {
	s, err := w.status()
	sheet.Flag("catena_master_has_leader", "Whether a leading master answers this one.", err == nil)
	sheet.Flag("catena_master_leading", "Whether this master leads.", err == nil && s.Leader == w.self)
	if err != nil {
		return
	}
	sheet.Flag("catena_cluster_healthy", "Whether every chain is placed and whole, with no move under way or due.", s.Healthy)
	sheet.Flag("catena_cluster_maintenance", "Whether maintenance holds off copying.", s.Settings.Maintenance)
	sheet.Counter("catena_cluster_map_changes_total", "The version of the map.", s.MapVersion)
	sheet.Gauge("catena_cluster_masters", "Masters that the cluster should have.", float64(len(s.Masters)))
	sheet.Gauge("catena_cluster_volumes", "All volumes.", float64(s.Volumes.Total))
	sheet.Gauge("catena_cluster_volumes_degraded", "Volumes that serve with too few sound replicas.", float64(s.Volumes.Degraded))
	sheet.Gauge("catena_cluster_volumes_unavailable", "Volumes that do not serve.", float64(s.Volumes.Unavailable))
	sheet.Gauge("catena_cluster_volumes_moving", "Volumes being copied, or due to change their servers or roles.", float64(s.Volumes.Moving))
	sheet.Gauge("catena_cluster_backlog_repairs", "Copies that short chains still need.", float64(s.Backlog.Repairs))
	sheet.Gauge("catena_cluster_backlog_moves", "Copies that drains and balance still need.", float64(s.Backlog.Moves))
	sheet.Gauge("catena_cluster_backlog_seconds", "Time that those copies need at the present pace, or 0 if unknown.", s.Backlog.Left.Seconds())
	scrapeServers(sheet, s.Servers)
}

func scrapeServers(sheet metrics.Sheet, servers []admin.ServerStatus) {
	states := map[string]int{"up": 0, "down": 0, "draining": 0, "drained": 0}
	for _, s := range servers {
		states[s.State]++
		sheet.Gauge("catena_cluster_server_info", "Always 1; the labels describe a server.", 1,
			"server", s.ID, "address", s.Address, "zone", s.Zone, "state", s.State)
	}
	for state, count := range states {
		sheet.Gauge("catena_cluster_servers", "Servers by state.", float64(count), "state", state)
	}
}
