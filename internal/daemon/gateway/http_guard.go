package gateway

import (
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// inertPolicy gives a stored page an origin of its own, where it can run and load nothing.
const inertPolicy = "sandbox; default-src 'none'; frame-ancestors 'none'"

func isLoopback(address net.Addr) bool {
	parsed, err := netip.ParseAddrPort(address.String())
	return err == nil && parsed.Addr().IsLoopback()
}

// checkOrigin refuses what a browser sends on behalf of another site. Such a
// site may still link to a page, which shows it nothing.
func checkOrigin(r *http.Request, loopback, page bool) error {
	if loopback && !isFixedHost(r.Host) {
		return failf(forbidden, "this port is on loopback, so the Host must be localhost or an IP address, not %.80q", r.Host)
	}
	link := page && r.Method == http.MethodGet && r.Header.Get("Sec-Fetch-Dest") == "document"
	foreignSite := !allAre(r.Header.Values("Sec-Fetch-Site"), "", "same-origin", "none") && !link
	foreignOrigin := !allAre(r.Header.Values("Origin"), "", "http://"+r.Host, "https://"+r.Host)
	if foreignSite || foreignOrigin {
		return failf(forbidden, "requests from other web sites are refused")
	}
	return nil
}

// isFixedHost is false of any name that its owner could point at this machine through DNS.
func isFixedHost(hostPort string) bool {
	host := (&url.URL{Host: hostPort}).Hostname()
	_, err := netip.ParseAddr(host)
	return err == nil || host == "" || strings.EqualFold(host, "localhost")
}

// checkUse keeps a page of this origin from loading an object as code, which the object's own policy cannot.
func checkUse(r *http.Request) error {
	isCode := func(use string) bool {
		return use == "script" || use == "xslt" || strings.HasSuffix(use, "worker") || strings.HasSuffix(use, "worklet")
	}
	if slices.ContainsFunc(elements(r.Header, "Sec-Fetch-Dest"), isCode) || !allAre(r.Header.Values("Service-Worker"), "") {
		return failf(forbidden, "an object cannot be loaded as a script")
	}
	return nil
}
