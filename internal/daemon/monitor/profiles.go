package monitor

import (
	"fmt"
	"net/http"
	"net/http/pprof"
	"strconv"
)

const maxProfileSeconds = 300

// ServeProfiles adds Go's profiles to routes. It leaves out the process's arguments.
func ServeProfiles(routes *http.ServeMux) {
	routes.Handle("GET /debug/pprof/", guardProfile(pprof.Index))
	routes.Handle("GET /debug/pprof/profile", guardProfile(pprof.Profile))
	routes.Handle("GET /debug/pprof/trace", guardProfile(pprof.Trace))
}

func guardProfile(serve http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		// The gateway lets another site link to a page, but to open one of these is to start work.
		if site := r.Header.Get("Sec-Fetch-Site"); site != "" && site != "none" && site != "same-origin" {
			http.Error(w, "links from other web sites are refused: type the address", http.StatusForbidden)
			return
		}
		if text := r.FormValue("seconds"); text != "" {
			if seconds, err := strconv.Atoi(text); err != nil || seconds < 1 || seconds > maxProfileSeconds {
				http.Error(w, fmt.Sprintf("seconds must be 1 to %d", maxProfileSeconds), http.StatusBadRequest)
				return
			}
		}
		serve(w, r)
	}
}
