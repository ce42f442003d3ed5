//go:build !linux

package serve

import "time"

// silence is the connection's age, since this system does not tell when it last carried data.
func (c *connection) silence() time.Duration { return time.Since(c.began) }
