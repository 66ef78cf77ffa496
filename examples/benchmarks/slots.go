package main

import (
	"sync"
	"sync/atomic"
)

// A conflater connects a writer to a consumer that may see writes merged.
type conflater func(consume func(int64)) (write func(int64), stop func())

// conflate has one goroutine write 1 to count, until the consumer has seen the last.
// total turns what the consumer is given into the latest write that it covers.
func conflate(name string, count int, connect conflater, total func(seen, given int64) int64) contender {
	return contender{name, func() []float64 {
		t, finished := new(tally), newLatch(1)
		write, stop := connect(func(given int64) {
			seen := total(t.count, given)
			check("the newest value seen", max(seen, t.count), seen)
			if t.count < seen && seen == int64(count) {
				defer finished.done()
			}
			t.count = seen
		})
		defer stop()
		return []float64{nanosEach(count, func() {
			for i := range int64(count) {
				write(i + 1)
			}
			finished.wait()
		})}
	}}
}

func latest(_, given int64) int64   { return given }
func summed(seen, more int64) int64 { return seen + more }

// nudger runs f on a goroutine after each nudge, through a one-slot channel.
func nudger(f func()) (nudge, stop func()) {
	pending := make(chan struct{}, 1)
	var running sync.WaitGroup
	running.Go(func() {
		for range pending {
			f()
		}
	})
	return func() {
		select {
		case pending <- struct{}{}:
		default:
		}
	}, func() { close(pending); running.Wait() }
}

// guarded is a value under a mutex, with a one-slot channel to say it has changed.
func guarded(merge func(pending, written int64) int64) conflater {
	return func(consume func(int64)) (func(int64), func()) {
		var (
			mu      sync.Mutex
			pending int64
		)
		nudge, stop := nudger(func() {
			mu.Lock()
			v := pending
			pending = 0
			mu.Unlock()
			if v != 0 {
				consume(v)
			}
		})
		return func(v int64) {
			mu.Lock()
			pending = merge(pending, v)
			mu.Unlock()
			nudge()
		}, stop
	}
}

// signals announce a change to something that the consumer then reads.
func signals(count int) []contender {
	return []contender{
		conflate(cubby, count, func(consume func(int64)) (func(int64), func()) {
			lib, shared := newCubby[message](nil), new(atomic.Int64)
			signal := lib.spawnRef(func(message) { consume(shared.Load()) }).Signal(message{})
			return func(v int64) { shared.Store(v); must(signal.Raise()) }, lib.close
		}, latest),
		conflate("one-slot channel", count, func(consume func(int64)) (func(int64), func()) {
			shared := new(atomic.Int64)
			nudge, stop := nudger(func() { consume(shared.Load()) })
			return func(v int64) { shared.Store(v); nudge() }, stop
		}, latest),
	}
}

func states(count int) []contender {
	return []contender{
		conflate(cubby, count, func(consume func(int64)) (func(int64), func()) {
			lib := newCubby[message](nil)
			state := lib.spawnRef(func(m message) { consume(m.n) }).State()
			return func(v int64) { must(state.Set(message{n: v})) }, lib.close
		}, latest),
		conflate("one-slot channel", count, func(consume func(int64)) (func(int64), func()) {
			slot := make(chan message, 1)
			var running sync.WaitGroup
			running.Go(func() {
				for m := range slot {
					consume(m.n)
				}
			})
			return func(v int64) {
				select {
				case <-slot:
				default:
				}
				slot <- message{n: v}
			}, func() { close(slot); running.Wait() }
		}, latest),
		conflate("mutex and channel", count, guarded(latest), latest),
	}
}

func counters(count int) []contender {
	return []contender{
		conflate(cubby, count, func(consume func(int64)) (func(int64), func()) {
			lib := newCubby[message](nil)
			counter := lib.spawnRef(func(m message) { consume(m.n) }).Counter(small.pack)
			return func(int64) { must(counter.Add(1)) }, lib.close
		}, summed),
		conflate("mutex and channel", count, guarded(func(pending, _ int64) int64 { return pending + 1 }), summed),
	}
}
