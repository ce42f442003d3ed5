package main

import (
	"encoding/json"
	"io"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"
)

// showID returns an ordinary ID as it is. It quotes one that a terminal would
// act on or hide, and one that would pass for a quoted ID.
func showID(id string) string {
	plain := utf8.ValidString(id) && !strings.HasPrefix(id, `"`) && strings.TrimSpace(id) == id &&
		!strings.ContainsFunc(id, func(r rune) bool { return !strconv.IsGraphic(r) })
	if plain {
		return id
	}
	return strconv.QuoteToGraphic(id)
}

// printable escapes the control characters of a message, which may carry paths from anywhere.
func printable(message string) string {
	var safe strings.Builder
	for _, r := range message {
		if strconv.IsGraphic(r) || r == '\n' || r == '\t' {
			safe.WriteRune(r)
		} else {
			safe.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return safe.String()
}

// jsonID carries an ID exactly. A JSON string cannot hold bytes that are not UTF-8.
type jsonID struct {
	Text   string `json:"id,omitempty"`
	Base64 []byte `json:"id_base64,omitempty"`
}

func newJSONID(id string) jsonID {
	if utf8.ValidString(id) {
		return jsonID{Text: id}
	}
	return jsonID{Base64: []byte(id)}
}

func jsonFlag(cmd *cobra.Command) *bool {
	return cmd.Flags().Bool("json", false, "print the result as JSON")
}

func writeJSON[T any](w io.Writer, value T) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// count returns words such as "1 file" or "11,500 files".
func count(n int, noun string) string {
	return humanize.Comma(int64(n)) + " " + english.PluralWord(n, noun, "")
}
