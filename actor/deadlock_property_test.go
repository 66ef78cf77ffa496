package actor_test

import (
	"errors"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"testing"
	"testing/synctest"
)

// TestDeadlockProperty runs random waits, failures and restarts over random trees, and
// judges deadlock detection by behaviour alone. A cycle that was missed shows as a
// hang, and a false alarm as a request that is settled while its sender stays blocked.
// CUBBY_SEEDS sets how many seeds to try, as in
//
//	CUBBY_SEEDS=100000 go test -run DeadlockProperty ./actor
//
// CUBBY_SEED sets the first. Three seeds in four take one step at a time, and replay
// unless two goroutines race within a step. The fourth lets all the actors race.
func TestDeadlockProperty(t *testing.T) {
	const defaultSeeds = 200
	seed, seeds := rand.Uint64(), uint64(defaultSeeds)
	var badSeed, badSeeds error
	if text := os.Getenv("CUBBY_SEED"); text != "" {
		seed, badSeed = strconv.ParseUint(text, 10, 64)
	}
	if text := os.Getenv("CUBBY_SEEDS"); text != "" {
		seeds, badSeeds = strconv.ParseUint(text, 10, 64)
	}
	if err := errors.Join(badSeed, badSeeds); err != nil {
		t.Fatal(err)
	}
	t.Logf("CUBBY_SEED=%d", seed)

	counts := map[string]int{}
	for i := range seeds {
		synctest.Test(t, func(*testing.T) {
			// Reports go to the outer t, since failing the bubble's would end the loop.
			newTrial(seed+i, counts, func(fault, details string) {
				if t.Failed() {
					details = "" // replaying the seed shows them
				}
				t.Errorf("CUBBY_SEED=%d CUBBY_SEEDS=1: %s\n%s", seed+i, fault, details)
			}).run()
		})
	}
	for _, what := range slices.Sorted(maps.Keys(counts)) {
		t.Logf("%6d %s", counts[what], what)
	}
	if seeds < defaultSeeds {
		return
	}
	for _, what := range []string{
		"deadlocks in Ask", "deadlocks in AskKey", "deadlocks in SendWait", "deadlocks in Forward",
		"deadlocks from Receive", "deadlocks from ReceiveBatch", "deadlocks from OnStart", "deadlocks from OnStop",
		"deadlocks in Call", "deadlocks in CallKey", "deadlocks from Call", "deadlocks through another's call",
		"deadlocks on a loop", "deadlocks after a cancellation", "deadlocks in a race",
		"deadlocks through all members of a pool", "audits passed", "audits passed during a restart",
	} {
		if counts[what] == 0 {
			t.Errorf("the seeds were too tame: no %s", what)
		}
	}
}
