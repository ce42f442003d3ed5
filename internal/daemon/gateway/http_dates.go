package gateway

import (
	"time"

	"github.com/catenastore/catena/client"
)

// dateLag is how long after a second has begun an update may still appear with
// that date: the second itself, and one more for commits and for clocks that differ.
const dateLag = 2 * time.Second

// lastModified is the object's date, unless a later version could still get the same one.
// Then it is an earlier date, which stands neither for this version nor for a later one.
func lastModified(info client.Info, now time.Time) time.Time {
	return time.Unix(min(info.Modified.Unix(), now.Add(-dateLag).Unix()), 0).UTC()
}

// unchangedSince reports whether date stands for this version. A later date proves
// nothing: it may be that of a copy which this one replaced, as in a restore.
func unchangedSince(info client.Info, date, now time.Time) bool {
	return info.Version != 0 && date.Unix() == info.Modified.Unix() && date.Equal(lastModified(info, now))
}
