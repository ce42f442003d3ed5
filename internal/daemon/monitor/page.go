package monitor

import (
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/catenastore/catena/placement"
)

var (
	//go:embed page/page.html
	markup string
	//go:embed page/page.css
	style string
	//go:embed page/text.js
	textScript string
	//go:embed page/charts.js
	chartsScript string
	//go:embed page/sections.js
	sectionsScript string
	//go:embed page/live.js
	liveScript string
)

// newPage serves one document, whose policy names its script and style by their
// hashes. To allow this origin would be to allow the objects that users store there.
func newPage() http.HandlerFunc {
	script := textScript + chartsScript + sectionsScript + liveScript
	document := strings.NewReplacer("/* style */", style, "/* script */", script).Replace(markup)
	policy := fmt.Sprintf("default-src 'none'; script-src %s; style-src %s; connect-src 'self'; img-src data:; "+
		"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'",
		hashSource(script), hashSource(style))
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("Cross-Origin-Opener-Policy", "same-origin")
		w.Header().Set("Cache-Control", "no-cache")
		_, _ = io.WriteString(w, document) // fails only if the caller has gone
	}
}

func hashSource(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// refusal has the shape of the gateway's errors.
type refusal struct {
	Code    string `json:"code"`
	Message string `json:"message"`
}

func (w *watcher) serveStatus(reply http.ResponseWriter, _ *http.Request) {
	status, err := w.status()
	if err != nil {
		writeJSON(reply, http.StatusServiceUnavailable, refusal{"unavailable", err.Error()})
		return
	}
	writeJSON(reply, http.StatusOK, status)
}

func (w *watcher) serveLocation(reply http.ResponseWriter, r *http.Request) {
	id := r.URL.Query().Get("id")
	if id == "" || len(id) > placement.MaxIDBytes {
		writeJSON(reply, http.StatusBadRequest, refusal{"invalid", fmt.Sprintf("an ID has 1 to %d bytes, not %d", placement.MaxIDBytes, len(id))})
		return
	}
	cluster, err := w.reach()
	if err != nil {
		writeJSON(reply, http.StatusServiceUnavailable, refusal{"unavailable", err.Error()})
		return
	}
	writeJSON(reply, http.StatusOK, cluster.Locate(id))
}

func writeJSON[T any](w http.ResponseWriter, status int, reply T) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(reply) // fails only if the caller has gone
}
