package main

import (
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strings"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/internal/transport/security"
)

const nodeCertUsage = "use TLS, with this node certificate `file` and the ca.crt beside it"

// tlsFlags holds the flags that say who may reach a daemon.
type tlsFlags struct {
	cert     string
	insecure bool
}

func (p *tlsFlags) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&p.cert, "cert", "", nodeCertUsage)
	cmd.Flags().BoolVar(&p.insecure, "insecure", false, "listen beyond loopback with no --cert, open to anyone who can reach the port")
}

// identity loads --cert. Without one it returns nil, if the daemon may listen where it is told to.
func (d *daemon) identity(log *slog.Logger) (*security.Identity, error) {
	if d.cert != "" {
		id, err := loadNode(d.cert, log)
		if err == nil {
			log.Info("using TLS", "expires", id.Expiry())
		}
		return id, err
	}
	for _, port := range []struct{ flag, address string }{{"--listen", d.listen}, {"--http", d.http}} {
		if port.address == "" || onLoopback(port.address) {
			continue
		}
		if !d.insecure {
			return nil, usagef("%s %s is beyond loopback, where anyone could read and change everything: give --cert (see catena certs), or --insecure",
				port.flag, port.address)
		}
		log.Warn("listening with no TLS: anyone who can reach the port can read and change everything", "address", port.address)
	}
	return nil, nil
}

// onLoopback looks no name up, since it might mean something else a moment later.
func onLoopback(address string) bool {
	host, _, _ := net.SplitHostPort(address)
	ip, err := netip.ParseAddr(host)
	return (err == nil && ip.IsLoopback()) || strings.EqualFold(host, "localhost")
}

func loadNode(file string, log *slog.Logger) (*security.Identity, error) {
	id, err := security.LoadFile(file, log)
	if err != nil {
		return nil, fmt.Errorf("--cert: %w", err)
	}
	if id.Role() != security.Node {
		return nil, usagef("--cert has the role %s, and masters and servers need the role node: give node.pem", id.Role())
	}
	return id, nil
}

func clientCertFlag(cmd *cobra.Command) {
	cmd.Flags().String("cert", "", "use TLS, with this certificate `file` and the ca.crt beside it")
}

func clientCertificate(cmd *cobra.Command) string { return cmd.Flag("cert").Value.String() }
