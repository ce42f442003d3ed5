package serve

import (
	"time"

	"golang.org/x/sys/unix"
)

// silence is the time since the connection last carried data. Asking the kernel costs the requests nothing.
func (c *connection) silence() time.Duration {
	silence := time.Since(c.began)
	_ = c.control(func(descriptor uintptr) { // a closed connection needs no rank
		if info, err := unix.GetsockoptTCPInfo(int(descriptor), unix.IPPROTO_TCP, unix.TCP_INFO); err == nil {
			silence = min(silence, time.Duration(min(info.Last_data_recv, info.Last_data_sent))*time.Millisecond)
		}
	})
	return silence
}
