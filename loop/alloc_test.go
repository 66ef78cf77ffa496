//go:build !race

package loop_test

import (
	"math"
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

func TestLongBatchesAndBusyRunnersDoNotAllocate(t *testing.T) {
	l, left := loop.New(), math.MaxInt
	backlog(t, l, &left, nothing)
	l.Edges()
	defer l.Every(1, nothing).Stop()
	want(t, "allocations", testing.AllocsPerRun(100, func() {
		for range 1000 {
			post(t, l, nothing)
		}
		l.Poll()
	}), 0)
}

func TestTimerIsOneAllocation(t *testing.T) {
	l := loop.New()
	want(t, "allocations", testing.AllocsPerRun(100, func() {
		l.After(0, nothing)
		l.Poll()
	}), 1)
}

func TestHoldIsTwoAllocations(t *testing.T) {
	l := loop.New()
	var release func()
	want(t, "allocations", testing.AllocsPerRun(100, func() {
		release = l.Hold()
		release()
	}), 2)
}
