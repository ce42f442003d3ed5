package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/catenastore/catena/internal/tools/authority"
	"github.com/catenastore/catena/internal/transport/security"
)

// maxCertificateDays is the life of a CA.
const maxCertificateDays = 3650

func newCerts() *cobra.Command {
	return withSubcommands(&cobra.Command{
		Use:   "certs",
		Short: "Make a CA and certificates",
		Example: `  catena certs init --dir certs
  catena certs add billing --role write --dir certs`,
	}, newCertsInit(), newCertsAdd(), newCertsRenew())
}

// withCertFlags gives cmd the flags that all these commands take, and prints the line that do returns.
func withCertFlags(cmd *cobra.Command, do func(dir string, lifetime time.Duration, args []string) (string, error)) *cobra.Command {
	const day = 24 * time.Hour
	dir := cmd.Flags().String("dir", "", "the `folder` of the CA (required)")
	days := cmd.Flags().Int("days", int(authority.DefaultLifetime/day), "how long a certificate lasts")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *dir == "" {
			return usagef("--dir is missing: name the folder of the CA")
		}
		if *days < 1 || *days > maxCertificateDays {
			return usagef("--days must be 1 to %d, not %d", maxCertificateDays, *days)
		}
		line, err := do(*dir, time.Duration(*days)*day, args)
		if err == nil {
			_, err = fmt.Fprintln(cmd.OutOrStdout(), line)
		}
		return err
	}
	return cmd
}

func hostFlag(cmd *cobra.Command, hosts ...string) *[]string {
	return cmd.Flags().StringSlice("host", hosts, "the `names` and IP addresses in a node's certificate, for HTTP clients that check them")
}

func newCertsInit() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init --dir D",
		Short: "Make a CA, and a certificate for each role",
		Long: `Make a CA, and a certificate for each role: node.pem for masters and servers, and
read.pem, write.pem and admin.pem for clients. Each file holds its key too.

Give each machine ca.crt and one of them. Only this folder needs ca.key.`,
		Example: "  catena certs init --dir certs --host store.example.com",
		Args:    arguments(0, 0),
	}
	hosts := hostFlag(cmd, "localhost", "127.0.0.1", "::1")
	return withCertFlags(cmd, func(dir string, lifetime time.Duration, _ []string) (string, error) {
		if err := (authority.Request{Name: "node", Role: security.Node, Hosts: *hosts, Lifetime: lifetime}).Check(); err != nil {
			return "", usageError{err}
		}
		return "Made ca.crt, ca.key, node.pem, admin.pem, write.pem and read.pem in " + showID(dir), authority.Init(dir, *hosts, lifetime)
	})
}

func newCertsAdd() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "add NAME --role R --dir D",
		Short:   "Issue another certificate",
		Example: "  catena certs add billing --role write --dir certs",
		Args:    arguments(1, 1),
	}
	role, hosts := cmd.Flags().String("role", "", "the `role`: read, write, admin or node (required)"), hostFlag(cmd)
	return withCertFlags(cmd, func(dir string, lifetime time.Duration, args []string) (string, error) {
		request := authority.Request{Name: args[0], Role: security.Role(*role), Hosts: *hosts, Lifetime: lifetime}
		if err := request.Check(); err != nil {
			return "", usageError{err}
		}
		expiry, err := authority.Issue(dir, request)
		return lastsUntil(args[0], expiry), err
	})
}

func newCertsRenew() *cobra.Command {
	return withCertFlags(&cobra.Command{
		Use:     "renew NAME --dir D",
		Short:   "Give a certificate a new key and lifetime",
		Example: "  catena certs renew node --dir certs --days 90",
		Args:    arguments(1, 1),
	}, func(dir string, lifetime time.Duration, args []string) (string, error) {
		expiry, err := authority.Renew(dir, args[0], lifetime)
		return lastsUntil(args[0], expiry), err
	})
}

func lastsUntil(name string, expiry time.Time) string {
	return name + ".pem lasts until " + expiry.UTC().Format(time.DateOnly)
}
