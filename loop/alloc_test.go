//go:build !race

package loop_test

import (
	"testing"

	"github.com/cubby-go/cubby/loop"
)

// Not under the race detector, where a sync.Pool drops items at random.
func TestPostAndPollDoNotAllocate(t *testing.T) {
	l := loop.New()
	want(t, "allocations", testing.AllocsPerRun(100, func() {
		post(t, l, nothing, nothing)
		l.PollN(1)
		l.Poll()
	}), 0)
}
