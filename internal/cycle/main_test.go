package cycle_test

import (
	"math/rand/v2"
	"os"
	"strconv"
	"testing"

	"go.uber.org/goleak"
)

// On js/wasm the runtime keeps a goroutine for the events of its host.
func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("runtime.handleEvent"))
}

// newRand returns a generator seeded from CUBBY_SEED, or else at random.
func newRand(t *testing.T) *rand.Rand {
	seed := rand.Uint64()
	if text := os.Getenv("CUBBY_SEED"); text != "" {
		var err error
		if seed, err = strconv.ParseUint(text, 10, 64); err != nil {
			t.Fatal(err)
		}
	}
	t.Logf("CUBBY_SEED=%d", seed)
	return rand.New(rand.NewPCG(seed, 0))
}
