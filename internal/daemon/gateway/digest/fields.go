package digest

import (
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"hash"
	"hash/adler32"
	"hash/crc32"
	"net/http"
	"regexp"
	"strconv"
	"strings"
)

const (
	md5Field    = "Content-Md5"
	legacyField = "Digest"
)

var fields = []string{md5Field, legacyField, "Content-Digest", "Repr-Digest"}

// algorithms go by their names in RFC 9530.
var algorithms = map[string]func() hash.Hash{
	"sha-512": sha512.New,
	"sha-256": sha256.New,
	"sha":     sha1.New,
	"md5":     md5.New,
	"crc32c":  func() hash.Hash { return crc32.New(crc32.MakeTable(crc32.Castagnoli)) },
	"adler":   func() hash.Hash { return adler32.New() },
}

// claim is one digest that a request gives for its body.
type claim struct {
	field, algorithm string
	sum              []byte // nil if the algorithm is unknown
}

// member matches the start of a list of digests. RFC 9530 lets a member have parameters, which mean nothing.
var member = regexp.MustCompile(`^([\w.*-]+)=([^\s,;]+)(?:;(?:[^,"]|"(?:[^"\\]|\\.)*")*)?[ \t]*(?:,[ \t,]*|$)`)

// parse keeps every claim, where a parser of dictionaries would keep only the last one for each algorithm.
func parse(header http.Header) ([]claim, error) {
	var claims []claim
	for _, field := range fields {
		for _, line := range header[field] {
			found, ok := parseLine(field, line)
			if !ok {
				return nil, fmt.Errorf("%w: %s must be %s, not %.100q", ErrUnusable, field, form(field), line)
			}
			claims = append(claims, found...)
		}
	}
	return claims, nil
}

func form(field string) string {
	switch field {
	case md5Field:
		return "the 16 bytes of an MD5 in base64"
	case legacyField:
		return "a list such as sha-256=BASE64"
	}
	return "a list such as sha-256=:BASE64:"
}

func parseLine(field, line string) (claims []claim, ok bool) {
	if field == md5Field {
		line = "md5=" + strings.ReplaceAll(strings.ReplaceAll(line, ", ", ","), ",", ",md5=") // a proxy may join repeated lines
	}
	for rest := strings.TrimLeft(line, " \t,"); rest != ""; {
		match := member.FindStringSubmatch(rest)
		if match == nil {
			return nil, false
		}
		c := claim{field: field, algorithm: strings.ToLower(match[1])}
		if c.algorithm == "adler32" { // its name in RFC 3230's registry
			c.algorithm = "adler"
		}
		if start, known := algorithms[c.algorithm]; known {
			size := start().Size()
			if c.sum = decode(field, match[2], size); len(c.sum) != size {
				return nil, false
			}
		}
		claims, rest = append(claims, c), rest[len(match[0]):]
	}
	return claims, len(claims) > 0
}

// decode returns nil if text is not how the field writes a sum of that size.
func decode(field, text string, size int) []byte {
	switch {
	case field == legacyField && size == crc32.Size: // these alone are in hexadecimal
		number, err := strconv.ParseUint(text, 16, 32)
		if err != nil {
			return nil
		}
		return binary.BigEndian.AppendUint32(nil, uint32(number))
	case field == legacyField || field == md5Field:
	case len(text) < 2 || text[0] != ':' || text[len(text)-1] != ':':
		return nil
	default:
		text = text[1 : len(text)-1]
	}
	sum, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "="))
	if err != nil {
		return nil
	}
	return sum
}
