package actor_test

import (
	"testing"

	"go.uber.org/goleak"
)

// IgnoreCurrent excuses the two goroutines that importing ants starts.
func TestMain(m *testing.M) { goleak.VerifyTestMain(m, goleak.IgnoreCurrent()) }
