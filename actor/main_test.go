package actor_test

import (
	"testing"

	"go.uber.org/goleak"
)

// IgnoreCurrent excuses the two goroutines that importing ants starts.
func TestMain(m *testing.M) { goleak.VerifyTestMain(m, goleak.IgnoreCurrent(), hostEvents()) }

// hostEvents excuses the goroutine that js/wasm starts for the first event of its host.
func hostEvents() goleak.Option { return goleak.IgnoreAnyFunction("runtime.handleEvent") }
