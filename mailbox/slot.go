package mailbox

import (
	"errors"
	"sync/atomic"
)

var errNoMailbox = errors.New("mailbox: a slot must come from a Mailbox's Signal, State, Counter or Window")

// A slot is a Signal, State or Counter that delivers to a mailbox.
type slot[T any] interface {
	// take unlists the slot and removes what is pending in it.
	take() (T, bool)
}

// A listing puts its slot on one of the mailbox's slot queues whenever the slot
// has been written, so that the consumer never visits an idle one.
type listing[T any] struct {
	box    *Mailbox[T]
	queues *slotQueues[T]

	// visits is odd while the slot is known to be listed, and moves on to the
	// next even number whenever the consumer visits it.
	visits atomic.Uint64
}

// enlist follows every write. A write that merged cannot leave the listing to
// the first writer, who may be descheduled while this one goes on to post a
// message that must come second. So it lists the slot too; a duplicate visit
// finds nothing.
func (l *listing[T]) enlist(queue *Queue[listed[T]], s slot[T]) {
	// Write, then load visits; unlist and take do the reverse. So either that
	// take sees the write, or this sees that the slot needs listing again.
	visits := l.visits.Load()
	if visits&1 == 0 {
		queue.Push(l.queues.stamped(s))
		l.box.Wake()
		l.visits.CompareAndSwap(visits, visits|1) // fails if already visited
	}
}

func (l *listing[T]) unlist() { l.visits.Store((l.visits.Load() | 1) + 1) }

// A write first tries to join a pending one, which was accepted and so carries it
// along even past Close. Only if there is none does it need put.
func (l *listing[T]) open() bool { return l.box.state.Load()&closed == 0 }

// joined follows a write that merged, and reports whether the slot is listed.
func (l *listing[T]) joined() (listed bool) {
	l.queues.coalesced.Add(1)
	return l.visits.Load()&1 != 0 // as in enlist
}

// put performs a write that may be the first, counted by enter.
func (l *listing[T]) put(queue *Queue[listed[T]], s slot[T], write func() (merged bool, err error)) error {
	defer l.box.leave()
	if !l.box.enter() {
		return ErrClosed
	}
	merged, err := write()
	if err != nil {
		return err
	}
	if merged {
		l.queues.coalesced.Add(1)
	}
	l.enlist(queue, s)
	return nil
}

// enter counts a slot write in, and reports whether the mailbox is open. look
// does not finish a closed mailbox until the count is zero, so a write is never
// accepted and then stranded. Every enter needs a leave.
func (m *Mailbox[T]) enter() bool {
	return m.state.Add(writer)&closed == 0 && m.in.keepOpen(&m.pool.messages)
}

func (m *Mailbox[T]) leave() {
	if m.state.Add(^uint32(writer-1))&closed != 0 {
		m.Wake()
	}
}

func (l *listing[T]) bind(m *Mailbox[T]) { l.box, l.queues = m, m.slotQueues() }

func (m *Mailbox[T]) slotQueues() *slotQueues[T] {
	if m.slots.Load() == nil {
		m.mustBeMade()
		m.slots.CompareAndSwap(nil, newSlotQueues(m.pool))
	}
	return m.slots.Load()
}

// A SignalSlot is a [Signal] that delivers a fixed message to a mailbox.
type SignalSlot[T any] struct {
	listing[T]
	signal    Signal
	msg       T
	postponed bool // the consumer's: see slotQueues.next
}

// Signal returns a new slot that delivers msg once for any number of raises.
func (m *Mailbox[T]) Signal(msg T) *SignalSlot[T] {
	s := &SignalSlot[T]{msg: msg}
	s.bind(m)
	return s
}

// Raise requests a delivery. It never blocks, and returns nil or [ErrClosed].
func (s *SignalSlot[T]) Raise() error {
	switch {
	case s == nil || s.box == nil:
		return errNoMailbox
	case !s.open():
		return ErrClosed
	case !s.signal.join():
		return s.put(&s.queues.signals, s, func() (bool, error) { return !s.signal.Raise(), nil })
	case !s.joined():
		s.enlist(&s.queues.signals, s)
	}
	return nil
}

func (s *SignalSlot[T]) take() (T, bool) {
	s.unlist()
	return s.msg, s.signal.Take()
}

// A StateSlot is a [State] that delivers its newest value to a mailbox.
type StateSlot[T any] struct {
	listing[T]
	state State[T]
}

// State returns a new slot that delivers the newest value set.
func (m *Mailbox[T]) State() *StateSlot[T] {
	s := new(StateSlot[T])
	s.bind(m)
	return s
}

// Set replaces the pending value. It never blocks, and returns nil or [ErrClosed].
func (s *StateSlot[T]) Set(v T) error {
	if s == nil || s.box == nil {
		return errNoMailbox
	}
	if !s.open() {
		return ErrClosed
	}
	boxes := &s.box.pool.boxes
	boxed, ok := boxes.Get().(*T)
	if !ok {
		boxed = new(T)
	}
	*boxed = v
	old := s.state.join(boxed)
	if old == nil {
		return s.put(&s.queues.values, s, func() (bool, error) { return s.recycle(s.state.pending.Swap(boxed)), nil })
	}
	*old = *new(T) // recycle, which is too big to be inlined
	if boxes.Put(old); !s.joined() {
		s.enlist(&s.queues.values, s)
	}
	return nil
}

// recycle takes a box that the caller has removed from the slot, and so owns. It reports
// false if there was none.
func (s *StateSlot[T]) recycle(boxed *T) bool {
	if boxed == nil {
		return false
	}
	*boxed = *new(T)
	s.box.pool.boxes.Put(boxed)
	return true
}

func (s *StateSlot[T]) take() (T, bool) {
	s.unlist()
	boxed := s.state.pending.Swap(nil)
	defer s.recycle(boxed)
	return unbox(boxed)
}

// A CounterSlot is a [Counter] that delivers its count to a mailbox.
type CounterSlot[T any] struct {
	listing[T]
	counter Counter
	wrap    func(int64) T
}

// Counter returns a new slot that delivers wrap(n), where n is the sum added
// since the last delivery. wrap runs on the consumer's goroutine.
func (m *Mailbox[T]) Counter(wrap func(n int64) T) *CounterSlot[T] {
	s := &CounterSlot[T]{wrap: wrap}
	s.bind(m)
	return s
}

// Add records n events. It never blocks. It returns [ErrClosed], or an error if
// n is negative, the count would overflow or the slot's wrap function is nil.
func (s *CounterSlot[T]) Add(n int64) error {
	switch {
	case s == nil || s.box == nil:
		return errNoMailbox
	case s.wrap == nil:
		return errors.New("mailbox: counter has a nil wrap function")
	case !s.open():
		return ErrClosed
	case !s.counter.join(n):
		return s.put(&s.queues.values, s, func() (bool, error) {
			old, err := s.counter.add(n)
			return old > 0, err
		})
	case !s.joined():
		s.enlist(&s.queues.values, s)
	}
	return nil
}

func (s *CounterSlot[T]) take() (v T, ok bool) {
	s.unlist()
	if n := s.counter.Take(); n > 0 {
		return s.wrap(n), true
	}
	return v, false
}
