//go:build !race

// Under the race detector a sync.Pool drops items at random.

package mailbox_test

import (
	"testing"

	"github.com/cubby-go/cubby/mailbox"
)

func TestSteadyStateAllocations(t *testing.T) {
	var (
		q       mailbox.Queue[int]
		signal  mailbox.Signal
		state   mailbox.State[int]
		counter mailbox.Counter
	)
	m, bounded, run, ctx := mailbox.New[int](0), mailbox.New[int](4), upTo(100), t.Context()
	sleeper, _ := embedded[int](0)
	signalSlot, stateSlot, counterSlot := m.Signal(0), m.State(), m.Counter(func(int64) int { return 0 })
	ignore := func(int) {}
	for name, c := range map[string]struct {
		allocs float64
		f      func()
	}{
		"Push": {0, func() { q.Push(1); q.Drain(ignore) }},
		"burst": {0, func() {
			for i := range 2000 {
				q.Push(i)
			}
			q.DrainUnordered(ignore)
		}},
		"Signal":       {0, func() { signal.Raise(); signal.Take() }},
		"State":        {1, func() { state.Set(1); state.Take() }},
		"Counter":      {0, func() { counter.Add(2); counter.TakeOne(); counter.Take() }},
		"Post":         {0, func() { _ = m.Post(1); m.Drain(ignore) }},
		"PostAll":      {0, func() { _ = m.PostAll(run...); m.Drain(ignore) }},
		"Inject":       {0, func() { _ = m.Inject(1, m); m.Drain(ignore) }},
		"PostWait":     {0, func() { _ = bounded.PostWait(ctx, 1); bounded.Drain(ignore) }},
		"to a sleeper": {0, func() { sleeper.Sleep(); _ = sleeper.Post(1); sleeper.Drain(ignore) }},
		"SignalSlot":   {0, func() { _ = signalSlot.Raise(); m.Drain(ignore) }},
		"StateSlot":    {1, func() { _ = stateSlot.Set(1); m.Drain(ignore) }},
		"CounterSlot":  {0, func() { _ = counterSlot.Add(1); m.Drain(ignore) }},
	} {
		if got := testing.AllocsPerRun(100, c.f); got > c.allocs {
			t.Errorf("%s: %v allocations, want %v", name, got, c.allocs)
		}
	}
}
