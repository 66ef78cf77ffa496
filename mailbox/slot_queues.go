package mailbox

import (
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/gauge"
)

// maxCredit caps the run of messages that may pass a written slot.
const maxCredit = 64

// slotQueues lists the slots of one mailbox that have been written.
type slotQueues[T any] struct {
	values    Queue[listed[T]] // states, counters and urgent messages
	signals   Queue[listed[T]]
	windows   atomic.Pointer[windowList[T]] // nil until the first window is made
	coalesced gauge.Gauge                   // loses counts when writers race, and spares each an atomic

	holding gauge.Gauge // len(held), for SlotsWritten

	// The rest is the consumer's.

	// held are signals already taken, which wait until due cells have been taken
	// from the message queue. Taking first makes a later Raise a new request.
	held []*SignalSlot[T]
	due  uint64
	one  [1]*SignalSlot[T] // backs held in the common case

	// credit is how many messages go before the slots are looked at again: as
	// many as there were values, so that a flood of them starves no message.
	credit int
}

// A listed is a slot in a queue.
type listed[T any] struct {
	slot  slot[T]
	stamp uint64 // its place among the windows' values: see windowList.clock
}

func (q *slotQueues[T]) stamped(s slot[T]) listed[T] {
	if windows := q.windows.Load(); windows != nil {
		return listed[T]{s, windows.clock.Load()}
	}
	return listed[T]{slot: s}
}

func newSlotQueues[T any](pool *Pool[T]) *slotQueues[T] {
	q := new(slotQueues[T])
	q.values.pool.Store(&pool.slots)
	q.signals.pool.Store(&pool.slots)
	return q
}

// holdSignals takes the raised signals, unless earlier ones are still held, and
// reports whether it took any.
func (q *slotQueues[T]) holdSignals() bool {
	if len(q.held) > 0 || q.signals.head.Load() == nil {
		return false
	}
	q.held = q.one[:0]
	q.signals.Drain(func(s listed[T]) {
		if _, raised := s.slot.take(); raised {
			q.held = append(q.held, s.slot.(*SignalSlot[T]))
			q.holding.Add(1)
		}
	})
	return len(q.held) > 0
}

func (q *slotQueues[T]) flushValues() {
	q.values.flush(&q.values.inlet, nil)
	if windows := q.windows.Load(); windows != nil {
		windows.beginRound()
	}
	q.credit = min(max(q.heldValues(), 1), maxCredit)
}

// next returns a flushed value, or else a signal that is due now that taken
// cells have left the message queue.
func (q *slotQueues[T]) next(taken uint64) (v T, ok bool) {
	if windows := q.windows.Load(); windows != nil {
		if v, ok := windows.next(); ok {
			return v, true
		}
	} else {
		for q.values.front != nil {
			if s, _, listed := q.values.pop(&q.values.inlet); listed {
				if v, ok := s.slot.take(); ok {
					return v, true
				}
			}
		}
	}
	for len(q.held) > 0 && taken >= q.due {
		s := q.held[0]
		q.holding.Add(-1)
		if q.held[0], q.held = nil, q.held[1:]; len(q.held) == 0 {
			q.held, q.one[0] = nil, nil
		}
		// If it was raised again while held, that delivery covers this one. But
		// not twice running, or constant raising would starve it.
		if s.postponed = !s.postponed && s.signal.raised.Load(); !s.postponed {
			return s.msg, true
		}
	}
	return v, false
}

// yieldToMessage reports whether a flushed message may go next.
func (q *slotQueues[T]) yieldToMessage() bool {
	if q.credit > 0 {
		q.credit--
		return true
	}
	return !q.written()
}

// written reports whether a look would find a slot to take.
func (q *slotQueues[T]) written() bool {
	return q.values.head.Load() != nil || q.holdsValues() || len(q.held) == 0 && q.signals.head.Load() != nil
}

func (q *slotQueues[T]) holdsWork() bool { return q.holdsValues() || len(q.held) > 0 }

// holdsValues reports whether a slot has been flushed but not visited, or a window has a value.
func (q *slotQueues[T]) holdsValues() bool {
	return q.values.front != nil || q.windows.Load().len() > 0
}

// heldValues counts those. Any goroutine may call it.
func (q *slotQueues[T]) heldValues() int {
	return int(q.values.flushed.Load()-q.values.taken.Load()) + q.windows.Load().len()
}

// waiting returns an upper bound on the deliveries that the slots now owe.
func (q *slotQueues[T]) waiting() int {
	return q.heldValues() + len(q.held) + int(q.signals.head.Load().size())
}
