package mailbox_test

import (
	"math"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cubby-go/cubby/internal/gauge"
	"github.com/cubby-go/cubby/mailbox"
)

func TestSignalEdges(t *testing.T) {
	var s mailbox.Signal
	for range 2 {
		wantAll(t, []bool{s.Take(), s.Raise(), s.Raise(), s.Take()}, false, true, false, true)
	}
}

func TestStateEdges(t *testing.T) {
	type result struct {
		v  int
		ok bool
	}
	of := func(v int, ok bool) result { return result{v, ok} }
	var s mailbox.State[int]
	for range 2 {
		wantAll(t, []result{of(s.Take()), of(s.Set(0)), of(s.Set(1)), of(s.Set(2)), of(s.Take())},
			of(0, false), of(0, false), of(0, true), of(1, true), of(2, true))
	}
}

func TestCounterEdges(t *testing.T) {
	var c mailbox.Counter
	wantAll(t, []bool{c.TakeOne(), c.Add(0), c.Add(1), c.Add(1)}, false, false, true, false)
	wantAll(t, []bool{c.TakeOne(), c.Add(1)}, true, false)
	wantAll(t, []bool{c.TakeOne(), c.TakeOne(), c.TakeOne(), c.Add(5)}, true, true, false, true)
	wantAll(t, []int64{c.Take(), c.Take()}, 5, 0)
}

func TestCounterRefusesBadCountsAndKeepsItsOwn(t *testing.T) {
	var c mailbox.Counter
	m := mailbox.New[int64](0)
	slot := m.Counter(func(n int64) int64 { return n })
	c.Add(math.MaxInt64 - 1)
	accepted(t, slot.Add(math.MaxInt64-1))
	for _, n := range []int64{-1, math.MinInt64, 2, math.MaxInt64} {
		if recovered(func() { c.Add(n) }) == nil || slot.Add(n) == nil {
			t.Errorf("Add(%d) was accepted", n)
		}
	}
	c.Add(1)
	accepted(t, slot.Add(1))
	wantAll(t, append(collect(t, m.Drain), c.Take()), math.MaxInt64, math.MaxInt64)
	if m.Counter(nil).Add(1) == nil {
		t.Error("a counter with no wrap function accepted an Add")
	}
}

// crowd calls write n times from each of four goroutines, and read until they
// have finished and once more.
func crowd(n int, write func(i int), read func()) {
	var running atomic.Int32
	running.Store(4)
	for p := range 4 {
		go func() {
			defer running.Add(-1)
			for i := range n {
				write(p*n + i)
			}
		}()
	}
	for running.Load() > 0 {
		read()
		runtime.Gosched()
	}
	read()
}

func TestEachSignalEdgeIsTakenOnce(t *testing.T) {
	var s mailbox.Signal
	var untaken atomic.Int64
	count := func(happened bool, n int64) {
		if happened {
			untaken.Add(n)
		}
	}
	crowd(10_000, func(int) { count(s.Raise(), 1) }, func() { count(s.Take(), -1) })
	want(t, "edges less takes", untaken.Load(), 0)
}

func TestEachStateValueIsTakenOrHandedBackOnce(t *testing.T) {
	const each = 10_000
	var s mailbox.State[int]
	outcomes := make([]int, 4*each)
	note := func(v int, ok bool) {
		if ok {
			outcomes[v]++
		}
	}
	crowd(each, func(i int) { note(s.Set(i)) }, func() { note(s.Take()) })
	want(t, "first value without exactly one outcome", slices.IndexFunc(outcomes, func(n int) bool { return n != 1 }), -1)
}

func TestEachCounterEventIsTakenOnce(t *testing.T) {
	var c mailbox.Counter
	var taken atomic.Int64
	crowd(10_000, func(int) {
		if c.Add(2); c.TakeOne() {
			taken.Add(1)
		}
	}, func() { taken.Add(c.Take()) })
	want(t, "taken", taken.Load(), 4*10_000*2)
}

// The race detector is the judge here: only the write that coalesces orders the
// producer's store before the consumer's load, since a gauge orders nothing.
func TestCoalescedWritesPublishEarlierStores(t *testing.T) {
	var (
		queue   mailbox.Queue[int]
		signal  mailbox.Signal
		state   mailbox.State[int]
		counter mailbox.Counter
	)
	m := mailbox.New[int](0)
	signalSlot, stateSlot, counterSlot := m.Signal(0), m.State(), m.Counter(func(int64) int { return 0 })
	drain := func() bool { return m.Drain(func(int) {}) > 0 }
	for name, kind := range map[string]struct {
		write func()
		take  func() bool
	}{
		"Queue":       {func() { queue.Push(0) }, func() bool { return queue.Drain(func(int) {}) == 2 }},
		"Signal":      {func() { signal.Raise() }, signal.Take},
		"State":       {func() { state.Set(0) }, func() bool { _, ok := state.Take(); return ok }},
		"Counter":     {func() { counter.Add(1) }, func() bool { return counter.Take() == 2 }},
		"Mailbox":     {func() { _ = m.Post(0) }, drain},
		"SignalSlot":  {func() { _ = signalSlot.Raise() }, drain},
		"StateSlot":   {func() { _ = stateSlot.Set(0) }, drain},
		"CounterSlot": {func() { _ = counterSlot.Add(1) }, drain},
	} {
		t.Run(name, func(t *testing.T) {
			var written gauge.Gauge
			var producer sync.WaitGroup
			defer producer.Wait()
			payload := ""
			kind.write()
			producer.Go(func() {
				payload = "published"
				kind.write()
				written.Add(1)
			})
			for written.Load() == 0 {
				runtime.Gosched()
			}
			want(t, "taken", kind.take(), true)
			want(t, "payload", payload, "published")
		})
	}
}
