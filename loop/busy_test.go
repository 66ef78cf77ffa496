package loop_test

import (
	"context"
	"testing"
	"time"

	"github.com/cubby-go/cubby/loop"
)

// Nothing pre-empts a goroutine on wasm, so there the deadline's timer fires only if Run yields.
func TestDeadlineEndsARunThatIsNeverIdle(t *testing.T) {
	eachParker(t, func(t *testing.T, l *loop.Loop) {
		var again func()
		again = func() { post(t, l, again) }
		again()
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		defer cancel()
		wantIs(t, "Run", l.Run(ctx), context.DeadlineExceeded)
	})
}
