package scenario

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/interleave/sim"
	"github.com/cubby-go/cubby/waker"
)

func wakerScenarios() (all []Scenario) {
	for _, backEnd := range []struct {
		name string
		new  func() *waker.Waker
	}{{"goroutine", waker.New}, {"thread", waker.NewThread}} {
		with := func(f func(*waker.Waker)) func() { return func() { f(backEnd.new()) } }
		prefix := "waker/" + backEnd.name
		all = append(all,
			Scenario{Name: prefix + "-park-wake", Bound: exhaustive, Main: with(parkAgainstWake)},
			Scenario{Name: prefix + "-cancel", Bound: exhaustive, Main: with(parkAgainstCancel)},
			Scenario{
				Name: prefix + "-cancel-wake", Bound: exhaustive, Main: with(cancelAgainstWake),
				Outcomes: []string{"woken", "cancelled"},
			})
	}
	return all
}

func parkAgainstWake(w *waker.Waker) {
	var work atomic.Int32
	produce := func() {
		work.Add(1)
		w.Wake()
	}
	sim.Together(func() {
		for seen := w.Count(); work.Load() < 2; seen = w.Count() {
			must(w.Wait(context.Background(), seen))
			check(w.Count() != seen, "Wait returned nil although the count has not moved")
		}
	}, produce, produce)
}

func parkAgainstCancel(w *waker.Waker) {
	ctx, cancel := context.WithCancel(context.Background())
	sim.Together(func() {
		err := w.Wait(ctx, 0)
		check(errors.Is(err, context.Canceled), "Wait returned %v", err)
	}, cancel)
	check(w.Count() == 0, "a cancellation moved the count")
}

// After a cancellation the consumer waits again, so whatever the first wait has
// left behind races the second.
func cancelAgainstWake(w *waker.Waker) {
	var body sim.Payload
	var woke atomic.Bool
	ctx, cancel := context.WithCancel(context.Background())
	wokeFirst, cancelled := false, false
	sim.Together(func() {
		if cancelled = w.Wait(ctx, 0) != nil; cancelled {
			sim.Outcome("cancelled")
			must(w.Wait(context.Background(), 0))
		} else {
			sim.Outcome("woken")
		}
		body.Read()
	}, func() {
		body.Write()
		w.Wake()
		woke.Store(true)
	}, func() {
		wokeFirst = woke.Load()
		cancel()
	})
	check(!wokeFirst || !cancelled, "Wait chose a cancellation over an earlier Wake")
}
