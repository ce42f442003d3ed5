package volume

// Usage is how much of its memory and disk a store takes.
type Usage struct {
	Objects   uint64 // in all replicas; each part of a large object is one
	LiveBytes int64  // of their records: IDs, headers and values

	IndexBytes                  int64 // of memory
	CacheBytes, CacheLimitBytes int64
	BacklogBytes                int64 // in the log since the last checkpoint, which a restart would replay
	CollectedBytes              int64 // of the segments removed since Open

	FreeBytes int64
	NeedBytes int64 // with less than this free, the store is Full
}

// Usage visits every replica. After an error, only FreeBytes is missing.
func (s *Store) Usage() (u Usage, err error) {
	c := s.catalog
	c.mu.Lock()
	for _, r := range c.replicas {
		u.Objects += r.digest.Count
		u.IndexBytes += r.index.Bytes()
	}
	for _, use := range c.segments.all {
		u.IndexBytes += int64(cap(use.live))
		if !use.ended() {
			u.BacklogBytes += use.bytes()
		}
	}
	u.LiveBytes, u.CacheBytes, u.CacheLimitBytes = c.segments.liveBytes, c.cache.bytes, c.cache.limit
	c.mu.Unlock()

	u.CollectedBytes, u.NeedBytes = s.checkpoints.removedBytes.Load(), s.space.neededBytes()
	u.FreeBytes, err = s.opts.free(s.opts.Dir)
	return u, err
}
