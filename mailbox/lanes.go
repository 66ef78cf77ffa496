package mailbox

import "github.com/cubby-go/cubby/internal/gauge"

// maxCredit caps the run of messages that may pass a written slot.
const maxCredit = 64

// slotLanes lists the slots of one mailbox that have been written.
type slotLanes[T any] struct {
	values    Queue[slot[T]] // states and counters
	signals   Queue[slot[T]]
	coalesced gauge.Gauge // loses counts when writers race, and spares each an atomic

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

func newSlotLanes[T any](pool *Pool[T]) *slotLanes[T] {
	l := new(slotLanes[T])
	l.values.pool.Store(&pool.slots)
	l.signals.pool.Store(&pool.slots)
	return l
}

// holdSignals takes the raised signals, unless earlier ones are still held, and
// reports whether it took any.
func (l *slotLanes[T]) holdSignals() bool {
	if len(l.held) > 0 || l.signals.head.Load() == nil {
		return false
	}
	l.held = l.one[:0]
	l.signals.Drain(func(s slot[T]) {
		if _, raised := s.take(); raised {
			l.held = append(l.held, s.(*SignalSlot[T]))
		}
	})
	return len(l.held) > 0
}

func (l *slotLanes[T]) flushValues() {
	l.values.flush(&l.values.inlet, nil)
	l.credit = min(max(l.flushedValues(), 1), maxCredit)
}

// next returns a flushed value, or else a signal that is due now that taken
// cells have left the message queue.
func (l *slotLanes[T]) next(taken uint64) (v T, ok bool) {
	for l.values.front != nil {
		if s, _, listed := l.values.pop(&l.values.inlet); listed {
			if v, ok = s.take(); ok {
				return v, true
			}
		}
	}
	for len(l.held) > 0 && taken >= l.due {
		s := l.held[0]
		if l.held[0], l.held = nil, l.held[1:]; len(l.held) == 0 {
			l.held, l.one[0] = nil, nil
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
func (l *slotLanes[T]) yieldToMessage() bool {
	if l.credit > 0 {
		l.credit--
		return true
	}
	return !l.written()
}

// written reports whether a look would find a slot to take.
func (l *slotLanes[T]) written() bool {
	return l.values.head.Load() != nil || len(l.held) == 0 && l.signals.head.Load() != nil
}

func (l *slotLanes[T]) holdsWork() bool { return l.values.front != nil || len(l.held) > 0 }

func (l *slotLanes[T]) flushedValues() int {
	return int(l.values.flushed.Load() - l.values.taken.Load())
}

// waiting returns an upper bound on the deliveries that the slots now owe.
func (l *slotLanes[T]) waiting() int {
	return l.flushedValues() + len(l.held) + int(l.signals.head.Load().size())
}
