package scenario

import (
	"context"

	"github.com/cubby-go/cubby/internal/interleave/sim"
	"github.com/cubby-go/cubby/mailbox"
	"github.com/cubby-go/cubby/waker"
)

func queueScenarios() []Scenario {
	return []Scenario{
		{Name: "queue/push-flush", Bound: 2, Main: pushAgainstFlush},
		{Name: "queue/push-flush-pair", Bound: 4, Main: oneProducerAgainstFlush},
		{Name: "queue/unordered", Bound: 3, Main: pushAgainstUnorderedFlush},
		{Name: "queue/stalled-producer", Bound: exhaustive, Main: stalledProducer},
		{Name: "queue/reuse", Bound: 3, Main: segmentReuse},
		{Name: "queue/bypass-after-reuse", Bound: 3, Main: bypassAfterReuse},
		{Name: "queue/late-mark", Bound: 3, Main: withLateMarks(stalledProducer)},
		{Name: "queue/late-mark-reuse", Bound: 1, Main: withLateMarks(segmentReuse)},
		{Name: "queue/signal", Bound: exhaustive, Main: bareSignal, Outcomes: []string{"coalesced"}},
		{Name: "queue/state", Bound: exhaustive, Main: bareState, Outcomes: []string{"coalesced"}},
		{Name: "queue/counter", Bound: exhaustive, Main: bareCounter},
	}
}

// withLateMarks lets a producer's later loads overtake the store that publishes its cell.
func withLateMarks(main func()) func() {
	return func() { sim.BufferStores(); main() }
}

// A wokenQueue is a queue whose consumer is woken only on the edge.
type wokenQueue struct {
	ledger
	queue mailbox.Queue[int]
	waker *waker.Waker
}

func (q *wokenQueue) pusher(vs ...int) func() {
	return q.sender(func(v int) error {
		if q.queue.Push(v) && q.waker != nil {
			q.waker.Wake()
		}
		return nil
	}, vs...)
}

func (q *wokenQueue) drain() { q.queue.Drain(q.receive) }

// consumer captures, drains and waits, until it has n values.
func (q *wokenQueue) consumer(n int) func() {
	return func() {
		for {
			seen := q.waker.Count()
			if q.drain(); len(q.got) == n {
				return
			}
			must(q.waker.Wait(context.Background(), seen))
		}
	}
}

func pushAgainstFlush() {
	q := &wokenQueue{waker: waker.New()}
	sim.Together(q.consumer(4), q.pusher(1, 2, 3), q.pusher(4))
	q.balance()
}

func oneProducerAgainstFlush() {
	q := &wokenQueue{waker: waker.New()}
	sim.Together(q.consumer(3), q.pusher(1, 2, 3))
	q.balance()
}

func pushAgainstUnorderedFlush() {
	q := new(wokenQueue)
	drain := func() { q.queue.DrainUnordered(q.receive) }
	sim.Serially(q.pusher(1))
	sim.Together(drain, q.pusher(2, 3), q.pusher(4))
	drain()
	q.balanceUnordered()
}

// Wherever one producer stops, a drain must end, and deliver a later push.
func stalledProducer() {
	q := new(wokenQueue)
	sim.Serially(q.pusher(1))
	sim.Together(q.pusher(2), func() {
		q.pusher(3)()
		q.drain()
		check(q.has(3), "a drain missed a push that had returned: %v", q.got)
	})
	q.drain()
	q.balance()
}

// A producer stops after its mark. The segment is drained and used again, and the same cell
// is then passed by for another producer.
func bypassAfterReuse() {
	q := new(wokenQueue)
	sim.Serially(q.pusher(1))
	sim.Together(q.pusher(2), func() {
		q.drain()
		q.pusher(3)()
		sim.Together(q.pusher(4), q.drain)
	})
	q.drain()
	q.balance()
}

// Two producers hold on to a segment while it is drained, pooled and used again.
func segmentReuse() {
	q := new(wokenQueue)
	sim.Serially(q.pusher(1))
	sim.Together(q.pusher(2), q.pusher(3), func() {
		q.drain()
		q.pusher(4)()
		q.drain()
		q.pusher(5)()
	})
	q.drain()
	q.balance()
}

// A watcher tells whether a consumer has acted after each of two writes.
type watcher struct {
	bodies [2]sim.Payload
	seen   [2]bool
}

func (w *watcher) look() (seenBoth bool) {
	for i := range w.bodies {
		w.seen[i] = w.seen[i] || w.bodies[i].Visible()
	}
	return w.seen[0] && w.seen[1]
}

// bare runs two writers against a consumer that is woken only on the edge, and
// must get to see what both wrote beforehand.
func bare(write func(i int) (first bool), take func() bool) {
	var watch watcher
	edges := make(chan struct{}, 2)
	defer close(edges)
	writer := func(i int) func() {
		return func() {
			if watch.bodies[i].Write(); write(i) {
				edges <- struct{}{}
			}
		}
	}
	go func() {
		for range edges {
			for take() {
				watch.look()
			}
		}
	}()
	sim.Together(writer(0), writer(1))
	sim.Quiesce()
	check(!take(), "work is waiting and the consumer sleeps")
	if watch.seen != [2]bool{true, true} {
		sim.Failf("visibility: no take happens after the write before a coalesced call: %v", watch.seen)
	}
}

func coalescedUnless(first bool) bool {
	if !first {
		sim.Outcome("coalesced")
	}
	return first
}

func bareSignal() {
	var s mailbox.Signal
	bare(func(int) bool { return coalescedUnless(s.Raise()) }, s.Take)
}

func bareState() {
	var s mailbox.State[int]
	var sums [3]int // of the values that came back to each writer, and of those taken
	bare(func(i int) bool {
		old, replaced := s.Set(i + 1)
		sums[i] = old
		return coalescedUnless(!replaced)
	}, func() bool {
		v, ok := s.Take()
		sums[2] += v
		return ok
	})
	check(sums[0]+sums[1]+sums[2] == 3, "1 and 2 must each be displaced or taken: %v", sums)
}

func bareCounter() {
	var c mailbox.Counter
	var total int64
	bare(func(i int) bool { return c.Add(int64(i + 1)) }, func() bool {
		before := total
		if total > 0 {
			total += c.Take()
		} else if c.TakeOne() {
			total++
		}
		return total > before
	})
	check(total == 3, "took %d events of 3", total)
}
