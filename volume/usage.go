package volume

// Usage is how much of its memory and disk a store takes.
type Usage struct {
	Objects   uint64 // in all replicas; each part of a large object is one
	LiveBytes int64  // of their records, before compression and without garbage

	CacheBytes, CacheLimitBytes int64
	BacklogBytes                int64 // in the log, and not yet in Badger

	FreeBytes int64
	NeedBytes int64 // with less than this free, the store is Full
}

// Usage is safe from any goroutine. After an error, only FreeBytes is missing.
func (s *Store) Usage() (u Usage, err error) {
	s.mu.Lock()
	for _, r := range s.replicas {
		u.Objects += r.digest.Count
		u.LiveBytes += r.footprint.tables + r.footprint.values
	}
	u.CacheBytes, u.CacheLimitBytes = s.cache.bytes, s.cache.limit
	s.mu.Unlock()

	u.BacklogBytes = s.backlog.size()
	u.NeedBytes = u.BacklogBytes + s.room.tables.Load() + s.limits.reserve
	u.FreeBytes, err = s.opts.free(s.opts.Dir)
	return u, err
}
