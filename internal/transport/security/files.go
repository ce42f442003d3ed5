package security

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// BundleFile holds the certificates of the trusted authorities. It lies beside each identity's file.
const BundleFile = "ca.crt"

// maxFileBytes has room for hundreds of authorities.
const maxFileBytes = 1 << 20

var validName = regexp.MustCompile(`^[0-9A-Za-z][0-9A-Za-z._-]{0,63}$`)

// IdentityPath returns the file of the identity with that name, or an error if no identity may have the name.
func IdentityPath(dir, name string) (string, error) {
	if !validName.MatchString(name) {
		return "", fmt.Errorf("the name %.80q must be 1 to 64 letters, digits, dots, hyphens or underscores, and start with a letter or a digit", name)
	}
	return filepath.Join(dir, name+".pem"), nil
}

// readFile returns a PEM file's text, in the form that package pem reads.
func readFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close() //nolint:errcheck // it was only read
	content, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if len(content) > maxFileBytes {
		return nil, fmt.Errorf("%q is larger than %d bytes", path, maxFileBytes)
	}
	if err != nil {
		return nil, err
	}
	if content, _, err = transform.Bytes(unicode.BOMOverride(transform.Nop), content); err != nil || bytes.Contains(content, []byte("-\x00-\x00")) {
		return nil, fmt.Errorf("%q is in an encoding that cannot be read: save it as UTF-8", path)
	}
	return trimLines(content), nil
}

// trimLines undoes what editors and pasting do to lines. Package pem would pass over a block
// that is indented, or that has a byte-order mark before it, as it does after cat a.crt b.crt.
func trimLines(content []byte) []byte {
	var trimmed []byte
	for line := range bytes.FieldsFuncSeq(content, func(r rune) bool { return r == '\n' || r == '\r' || r == '\ufeff' }) {
		trimmed = append(append(trimmed, bytes.TrimSpace(line)...), '\n')
	}
	return trimmed
}

// parseBundle refuses a damaged bundle, of which x509 would quietly trust a part.
func parseBundle(content []byte) (*x509.CertPool, error) {
	pool, parsed := x509.NewCertPool(), 0
	block, rest := pem.Decode(content)
	for ; block != nil; block, rest = pem.Decode(rest) {
		authority, err := x509.ParseCertificate(block.Bytes)
		if err != nil || !authority.IsCA {
			return nil, fmt.Errorf("entry %d of %s is not the certificate of a CA", parsed+1, BundleFile)
		}
		pool.AddCert(authority)
		parsed++
	}
	if parsed == 0 || parsed != bytes.Count(content, []byte("-----BEGIN")) || len(bytes.TrimSpace(rest)) > 0 {
		return nil, fmt.Errorf("%s is empty or damaged: copy it again", BundleFile)
	}
	return pool, nil
}

// ReadPair reads a file that holds a certificate and its key. It does not verify the certificate.
func ReadPair(path string) (tls.Certificate, error) {
	content, err := readFile(path)
	if err != nil {
		return tls.Certificate{}, err
	}
	pair, err := tls.X509KeyPair(content, content)
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("%q must hold a certificate and its key: %w", path, err)
	}
	return pair, nil
}
