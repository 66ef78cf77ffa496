package lifecycle_test

import (
	"testing"

	"go.uber.org/goleak"
)

// On js/wasm the runtime keeps a goroutine for the events of its host.
func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("runtime.handleEvent"))
}

func want[T comparable](t *testing.T, what string, got, expected T) {
	if t.Helper(); got != expected {
		t.Errorf("%s = %v, want %v", what, got, expected)
	}
}
