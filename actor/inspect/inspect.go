// Package inspect serves a live, read-only page about an actor system.
//
//	mux.Handle("/debug/actors", inspect.Handler(sys))
//
// The page shows the tree of actors, the deepest and busiest mailboxes, stalled
// handlers and their causes, chains of asks, unanswered asks, refusals, recent failures,
// and the actors that failures have ended. It shows no message, and loads nothing from any
// other address. It does show names, keys, types and the texts of errors, stacks included,
// so guard it as you would net/http/pprof.
package inspect

import (
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/cubby-go/cubby/actor"
)

// Handler returns a handler that serves the page, or its data if the query has
// format=json. It ignores the path, so it can be mounted anywhere. The data is cut
// down on the server, by these parameters:
//
//	q         text to find in a name, type, status or last error; or #id;
//	          "unanswered" also finds the actors that owe an answer, "ended" all
//	          histories of failures, and "name:db" the whole name db;
//	          "waiters:#id" finds an actor and those that wait for it
//	sort      tree (the default), name, type, status, depth, rate, handled,
//	          shed, refusals, coalesced, restarts, stalled, waiters or unanswered
//	order     asc or desc; by default texts ascend and numbers descend
//	limit     rows in the answer, up to 1000; by default 100
//	offset    rows to skip
//	foldOver  in the tree, hide what is below actors with more children than this
//	folded    ids, separated by commas, of actors to fold in any case
//	unfolded  ids of actors that foldOver leaves alone
//
// A bad parameter gets status 400, a method other than GET or HEAD 405, and any
// request 500 if sys is nil. The handler is safe for concurrent use and never waits
// for an actor. It does nothing between requests, except to drop its last reading
// after a minute.
func Handler(sys *actor.System) http.Handler {
	return &handler{sampler: sampler{sys: sys}, page: newPage()}
}

type handler struct {
	sampler sampler
	page    page
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	switch format := r.URL.Query().Get("format"); {
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		w.Header().Set("Allow", "GET, HEAD")
		http.Error(w, "inspect: read-only, so use GET", http.StatusMethodNotAllowed)
	case h.sampler.sys == nil:
		http.Error(w, "inspect: Handler needs a System, not nil", http.StatusInternalServerError)
	case format == "":
		h.page.serve(w)
	case format == "json":
		h.serveData(w, r)
	default:
		http.Error(w, fmt.Sprintf("inspect: format is %q, not json", format), http.StatusBadRequest)
	}
}

func (h *handler) serveData(w http.ResponseWriter, r *http.Request) {
	q, err := parseQuery(r.URL.RawQuery)
	if err != nil {
		http.Error(w, "inspect: "+err.Error(), http.StatusBadRequest)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(newReport(h.sampler.sample(), q)) // fails only if the client has gone
}
