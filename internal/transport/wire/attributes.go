package wire

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/catenastore/catena/api"
)

const (
	maxMetadataPairs = 32
	maxMetadataBytes = 2048
)

var (
	contentType  = regexp.MustCompile(`^[ -~]{0,255}$`)
	metadataName = regexp.MustCompile(`^[a-z0-9_-]{1,64}$`)
)

// CheckAttributes allows only what can pass unchanged through an HTTP header.
func CheckAttributes(a *api.Attributes) error {
	if !contentType.MatchString(a.GetContentType()) {
		return fmt.Errorf("the content type %.80q must be at most 255 printable ASCII characters", a.GetContentType())
	}
	bytes := 0
	for name, value := range a.GetMetadata() {
		if !metadataName.MatchString(name) {
			return fmt.Errorf(`the metadata name %.80q must be 1 to 64 of a-z, 0-9, "-" and "_"`, name)
		}
		if !utf8.ValidString(value) || strings.ContainsFunc(value, unicode.IsControl) || strings.Trim(value, " ") != value {
			return fmt.Errorf("the metadata value of %q must be UTF-8, with no control characters and no space at either end", name)
		}
		bytes += len(name) + len(value)
	}
	if pairs := len(a.GetMetadata()); pairs > maxMetadataPairs || bytes > maxMetadataBytes {
		return fmt.Errorf("metadata may have %d pairs and %d bytes, not %d and %d", maxMetadataPairs, maxMetadataBytes, pairs, bytes)
	}
	return nil
}
