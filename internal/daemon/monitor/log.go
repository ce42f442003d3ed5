package monitor

import (
	"encoding"
	"errors"
	"fmt"
	"io"
	"log/slog"
)

// LogFormat is how a log's records are written.
type LogFormat string

// The formats. Both give a record one line.
const (
	LogText LogFormat = "text"
	LogJSON LogFormat = "json"
)

// MarshalText implements encoding.TextMarshaler.
func (f LogFormat) MarshalText() ([]byte, error) { return []byte(f), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (f *LogFormat) UnmarshalText(text []byte) error {
	format := LogFormat(text)
	if format != LogText && format != LogJSON {
		return errors.New("give text or json")
	}
	*f = format
	return nil
}

// NewLogger returns a logger that leaves out what is below the level.
func NewLogger(w io.Writer, format LogFormat, level slog.Level) *slog.Logger {
	if format == LogJSON {
		return slog.New(slog.NewJSONHandler(w, &slog.HandlerOptions{Level: level, ReplaceAttr: byName}))
	}
	return slog.New(slog.NewTextHandler(w, &slog.HandlerOptions{Level: level}))
}

// byName makes a server "s3" in JSON as it is everywhere else, and not 3.
func byName(_ []string, a slog.Attr) slog.Attr {
	if a.Value.Kind() == slog.KindAny {
		switch value := a.Value.Any().(type) {
		case error, encoding.TextMarshaler:
		case fmt.Stringer:
			a.Value = slog.StringValue(value.String())
		}
	}
	return a
}
