package authority

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"time"

	"github.com/catenastore/catena/internal/transport/security"
)

const (
	// DefaultLifetime suits a certificate that is renewed by hand.
	DefaultLifetime = 365 * 24 * time.Hour

	authorityLifetime = 10 * DefaultLifetime
	// clockSkew is how far behind the issuer's a clock may be.
	clockSkew = time.Hour
)

var validHostName = regexp.MustCompile(`^(\*\.)?[0-9A-Za-z][0-9A-Za-z._-]{0,250}$`)

// Request describes a certificate.
type Request struct {
	Name     string
	Role     security.Role
	Hosts    []string      // names and IP addresses, for HTTP clients that check them; only for Node
	Lifetime time.Duration // cut short if the CA ends sooner
}

// Check finds the mistakes that need no look at the folder.
func (r Request) Check() error {
	if _, err := security.IdentityPath("", r.Name); err != nil {
		return err
	}
	if _, err := security.ParseRole(string(r.Role)); err != nil {
		return err
	}
	if r.Lifetime <= 0 {
		return fmt.Errorf("a certificate's lifetime must be above zero, not %v", r.Lifetime)
	}
	if len(r.Hosts) > 0 && r.Role != security.Node {
		return errors.New("only a certificate with the node role can name hosts")
	}
	for _, host := range r.Hosts {
		if net.ParseIP(host) == nil && !validHostName.MatchString(host) {
			return fmt.Errorf("the host %.80q must be a name or an IP address, with no port", host)
		}
	}
	return nil
}

// Init makes a CA in dir, and a certificate for each role, named after it. The
// hosts go into the node's. It never overwrites a file.
func Init(dir string, hosts []string, lifetime time.Duration) error {
	files := []string{caKeyFile, security.BundleFile}
	var requests []Request
	for _, role := range security.Roles() {
		r := Request{Name: string(role), Role: role, Lifetime: lifetime}
		if role == security.Node {
			r.Hosts = hosts
		}
		if err := r.Check(); err != nil {
			return err
		}
		requests, files = append(requests, r), append(files, r.Name+".pem")
	}
	for _, name := range files {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return fmt.Errorf("%q already holds %s, and a new CA would lock out its certificates: add to it, or choose another folder", dir, name)
		}
	}
	if err := makeAuthority(dir); err != nil {
		return err
	}
	for _, r := range requests {
		if _, err := Issue(dir, r); err != nil {
			return err
		}
	}
	return nil
}

func makeAuthority(dir string) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "Catena CA " + rand.Text()[:8]}, // two share a bundle while one replaces the other
		NotBefore: time.Now().Add(-clockSkew), NotAfter: time.Now().Add(authorityLifetime),
		KeyUsage: x509.KeyUsageCertSign, IsCA: true, BasicConstraintsValid: true, MaxPathLenZero: true,
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return err
	}
	pair, err := encodePair(der, key)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	if err := createFile(filepath.Join(dir, caKeyFile), pair, secretMode); err != nil {
		return err
	}
	return createFile(filepath.Join(dir, security.BundleFile), encodeCertificate(der), publicMode)
}

// Issue adds a certificate to a folder that Init made, and returns when it expires.
func Issue(dir string, r Request) (time.Time, error) {
	expiry, err := sign(dir, r, createFile)
	if errors.Is(err, fs.ErrExist) {
		err = fmt.Errorf("%q already has a certificate named %s: renew it, or choose another name", dir, r.Name)
	}
	return expiry, err
}

// Renew gives a certificate a new key and lifetime, and returns when it expires. Its role and hosts stay.
func Renew(dir, name string, lifetime time.Duration) (time.Time, error) {
	path, err := security.IdentityPath(dir, name)
	if err != nil {
		return time.Time{}, err
	}
	old, err := security.ReadPair(path)
	if err != nil {
		return time.Time{}, err
	}
	r := Request{Name: name, Hosts: old.Leaf.DNSNames, Lifetime: lifetime}
	if r.Role, err = security.RoleOf(old.Leaf); err != nil {
		return time.Time{}, err
	}
	for _, ip := range old.Leaf.IPAddresses {
		r.Hosts = append(r.Hosts, ip.String())
	}
	return sign(dir, r, replaceFile)
}

// sign makes a key and a certificate for it, and writes both to the request's file in dir.
func sign(dir string, r Request, write fileWriter) (time.Time, error) {
	if err := r.Check(); err != nil {
		return time.Time{}, err
	}
	ca, err := security.ReadPair(filepath.Join(dir, caKeyFile))
	if err != nil {
		return time.Time{}, fmt.Errorf("%w; use the folder in which `catena certs init` made the CA", err)
	}
	template := r.template()
	if template.NotAfter.After(ca.Leaf.NotAfter) {
		template.NotAfter = ca.Leaf.NotAfter
	}
	if ca.Leaf.NotAfter.Before(time.Now()) {
		return time.Time{}, fmt.Errorf("the CA in %q has expired: make a new one", dir)
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return time.Time{}, err
	}
	der, err := x509.CreateCertificate(rand.Reader, template, ca.Leaf, key.Public(), ca.PrivateKey)
	if err != nil {
		return time.Time{}, err
	}
	pair, err := encodePair(der, key)
	if err != nil {
		return time.Time{}, err
	}
	return template.NotAfter, write(filepath.Join(dir, r.Name+".pem"), pair, secretMode)
}

func (r Request) template() *x509.Certificate {
	c := &x509.Certificate{
		Subject:   pkix.Name{CommonName: r.Name},
		URIs:      []*url.URL{r.Role.URI()},
		NotBefore: time.Now().Add(-clockSkew), NotAfter: time.Now().Add(r.Lifetime),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	}
	if r.Role == security.Node {
		c.ExtKeyUsage = append(c.ExtKeyUsage, x509.ExtKeyUsageServerAuth)
	}
	for _, host := range r.Hosts {
		if ip := net.ParseIP(host); ip != nil {
			c.IPAddresses = append(c.IPAddresses, ip)
		} else {
			c.DNSNames = append(c.DNSNames, host)
		}
	}
	return c
}
