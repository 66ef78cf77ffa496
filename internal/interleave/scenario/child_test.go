//go:build interleave

package scenario

import (
	"encoding/json"
	"os"
	"testing"

	"github.com/cubby-go/cubby/internal/interleave/sim"
)

// TestRequest serves the tests of package interleave, which build it from
// rewritten source. It reads a Request and writes a sim.Result.
func TestRequest(t *testing.T) {
	var request Request
	if err := json.NewDecoder(os.Stdin).Decode(&request); err != nil {
		t.Fatalf("reading the request: %v; run the tests of internal/interleave instead", err)
	}
	for _, s := range All() {
		if s.Name != request.Scenario {
			continue
		}
		var result sim.Result
		if p := (sim.Program{Main: s.Main, Procs: s.Procs, Bug: request.Bug, Limit: request.Limit}); request.Schedule != "" {
			result = sim.Replay(p, request.Schedule)
		} else {
			result = sim.Explore(p, request.Bound)
		}
		if err := json.NewEncoder(os.Stdout).Encode(result); err != nil {
			t.Fatal(err)
		}
		return
	}
	t.Fatalf("there is no scenario %q", request.Scenario)
}
