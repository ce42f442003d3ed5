package wire

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
)

// name matches a host or interface name, and nothing that a terminal or a
// comma-separated list would misread.
var name = regexp.MustCompile(`^[0-9A-Za-z._-]{0,254}$`)

// CheckAddress says what is wrong with the form of a host:port, and looks
// nothing up. It allows an empty host and port 0, which suit only a listener.
func CheckAddress(address string) error {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return fmt.Errorf("address %q must be host:port, such as 127.0.0.1:7400 or [::1]:7400", address)
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return fmt.Errorf("address %q: the port must be a number from 0 to 65535", address)
	}
	if !validHost(host) {
		return fmt.Errorf("address %q: the host must be a name or an IP address", address)
	}
	return nil
}

func validHost(host string) bool {
	if ip, err := netip.ParseAddr(host); err == nil {
		return name.MatchString(ip.Zone())
	}
	return name.MatchString(host)
}
