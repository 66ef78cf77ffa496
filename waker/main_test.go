package waker

import (
	"testing"

	"go.uber.org/goleak"
)

// On js/wasm the runtime keeps a goroutine for the events of its host.
func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("runtime.handleEvent"))
}

// eachBackEnd runs test with a fresh Waker of each kind.
func eachBackEnd(t *testing.T, test func(t *testing.T, w *Waker)) {
	t.Run("goroutine", func(t *testing.T) { test(t, New()) })
	t.Run("thread", func(t *testing.T) { test(t, NewThread()) })
}
