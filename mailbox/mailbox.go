package mailbox

import (
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/fence"
	"github.com/cubby-go/cubby/waker"
)

var (
	// ErrClosed reports that the mailbox takes no more work.
	ErrClosed = errors.New("mailbox: closed")
	// ErrFull reports that the mailbox has no room for the messages.
	ErrFull = errors.New("mailbox: full")
)

var errNotMade = errors.New("mailbox: a Mailbox must come from New, or be given an owner and a pool by Init")

// The bits of Mailbox.state.
const (
	// awake: the consumer is running or has been woken. Whoever sets it calls
	// the owner's Wake; only Sleep clears it.
	awake = 1 << iota
	// dirty: something was published since the consumer last looked. Producers
	// publish, then set it (Wake); the consumer clears it, then looks (look),
	// and cannot Sleep while it is set. So nothing is left behind a sleeper.
	dirty
	// closed: Close was called.
	closed
	// standalone: made by New. The consumer may look at any time, so a producer
	// never has the consumer's end to itself and cannot hand off.
	standalone
	// monitored: asleep, and whoever sets awake must do so with swapMonitored.
	monitored
	// writer is the unit of a count of slot writes under way: see enter.
	writer
)

// A Mailbox joins a queue of messages, any number of slots and a wake-up. Any
// goroutine may post to it. One at a time, the consumer, may call Wait, Drain,
// Next, Fill, Sleep and Finished.
//
// The consumer gets states and counters (and with them windows and urgent messages),
// then messages, then signals. A message
// posted after a Set or Add comes after that value or a newer one. A signal comes
// after everything posted, set or added before it was raised. A backlog of
// messages does not delay a state, and no kind of work starves another. Urgent messages
// and windows' values come in the order they were written, and a state or counter in the
// place of its first pending write.
//
// Make one with [New], and consume with Wait and Drain. Or, to schedule the consumer
// yourself, embed one, call [Mailbox.Init], and consume with Next and Sleep.
type Mailbox[T any] struct {
	// Read by every post and seldom written: these fill the first cache line.
	state atomic.Uint32
	in    inlet[T]
	slots atomic.Pointer[slotQueues[T]] // nil until the first slot is made
	limit *limit[T]                     // nil if unbounded
	pool  *Pool[T]
	owner Owner

	// The consumer's. A producer that takes the state from zero to awake has
	// them until it wakes the owner, and hands its message over in first.
	handed    bool
	lingering lingering
	out       outlet[T]
	firstTag  any
	first     T
}

// An Owner schedules the consumer of an embedded mailbox.
type Owner interface {
	// Wake is called once after each successful Sleep, when there is work. It
	// runs on a producer's goroutine and must not block.
	Wake()
}

// New returns a mailbox whose consumer parks in [Mailbox.Wait]. It holds up to
// capacity messages, or any number if capacity is 0. It panics if capacity is
// negative.
func New[T any](capacity int) *Mailbox[T] {
	m := new(Mailbox[T])
	m.Init(waker.New(), new(Pool[T]), capacity)
	m.state.Store(awake | standalone)
	return m
}

// Init prepares a zero Mailbox whose consumer is scheduled by owner; capacity
// is as for [New]. The caller is the first consumer. After a successful
// [Mailbox.Sleep] nobody may act as the consumer until owner is woken. Init must
// come before any other call, and neither owner nor pool may be nil.
func (m *Mailbox[T]) Init(owner Owner, pool *Pool[T], capacity int) {
	if capacity < 0 {
		panic(fmt.Errorf("mailbox: negative capacity %d", capacity))
	}
	if pool == nil {
		panic(errors.New("mailbox: Init needs a pool, not nil"))
	}
	m.owner, m.pool = owner, pool
	m.in.pool.Store(&pool.messages)
	m.state.Store(awake)
	if capacity > 0 {
		m.limit = &limit[T]{capacity: int64(capacity)}
	}
}

func (m *Mailbox[T]) mustBeMade() {
	if m.pool == nil {
		panic(errNotMade)
	}
}

// Post adds a message. It never blocks, and returns nil, [ErrFull] or [ErrClosed].
func (m *Mailbox[T]) Post(v T) error {
	state := m.state.Load()
	switch {
	case state&closed != 0:
		return ErrClosed
	case m.limit != nil && !m.limit.reserve(1):
		return ErrFull
	case state == 0 && m.handOver(&v, nil):
		return nil
	}
	s, at := m.in.claimOne()
	if s == nil {
		return m.postRun([]T{v}, nil)
	}
	// fillOne and Wake, which are too big to be inlined.
	life := s.life
	s.values[at] = v
	if fence.Store(&s.marks[at], filledOne); s.passedBy(at, life) {
		return m.postRun([]T{v}, nil)
	}
	if m.state.Load()&dirty == 0 {
		m.raise(dirty)
	}
	return nil
}

// handOver gives a message, for which there is room, to a sleeping consumer. Asleep
// and clean means that every finished post has been taken, so it is next in line
// and needs no segment.
func (m *Mailbox[T]) handOver(v *T, tag any) bool {
	if m.owner == nil || !m.acquireUnmonitored() { // postRun says what is wrong
		return false
	}
	m.hand(v, tag)
	m.owner.Wake()
	return true
}

func (m *Mailbox[T]) hand(v *T, tag any) {
	m.first, m.firstTag, m.handed = *v, tag, true
	m.out.flushed.Add(1)
}

// AcquireWith is [Mailbox.Acquire] that, if it succeeds, also posts a message with a tag. It
// lets the caller choose how the consumer is to be scheduled.
func (m *Mailbox[T]) AcquireWith(v T, tag any) bool {
	m.mustBeMade()
	if !m.Acquire() {
		return false
	}
	if m.limit != nil && !m.limit.reserve(1) { // others have the room, and have yet to post
		m.owner.Wake()
		return false
	}
	m.hand(&v, tag)
	return true
}

// PostAll adds messages next to each other, all or none. It never blocks, and
// returns nil, [ErrFull] or [ErrClosed]. It does not keep vs.
func (m *Mailbox[T]) PostAll(vs ...T) error {
	switch {
	case m.state.Load()&closed != 0:
		return ErrClosed
	case len(vs) == 0:
		return nil
	case len(vs) > maxRun, m.limit != nil && !m.limit.reserve(len(vs)):
		return ErrFull
	}
	return m.postRun(vs, nil)
}

// Inject adds a message whatever the capacity, with a tag that [Mailbox.Next]
// returns beside it. It never blocks, and returns nil or [ErrClosed].
func (m *Mailbox[T]) Inject(v T, tag any) error {
	if m.state.Load()&closed != 0 {
		return ErrClosed
	}
	if m.limit != nil {
		m.limit.used.Add(1)
	}
	if m.handOver(&v, tag) {
		return nil
	}
	return m.postRun([]T{v}, tag)
}

// postRun adds messages for which there is room.
func (m *Mailbox[T]) postRun(vs []T, tag any) error {
	if m.pool == nil {
		return errNotMade
	}
	if _, ok := m.in.pushRun(vs, tag); !ok {
		return ErrClosed
	}
	m.Wake()
	return nil
}

// Wake makes the consumer look again, as if something had been posted. Any goroutine
// may call it, and it never blocks.
func (m *Mailbox[T]) Wake() {
	// A load is enough when dirty is set: the consumer has yet to clear it, and
	// looks afterwards.
	if m.state.Load()&dirty == 0 {
		m.raise(dirty)
	}
}

func (m *Mailbox[T]) raise(bits uint32) {
	var state uint32
	for swapped := false; !swapped; {
		state = m.state.Load()
		if state&monitored == 0 {
			swapped = m.state.CompareAndSwap(state, state|bits|awake)
		} else {
			swapped = m.swapMonitored(state, state|bits|awake)
		}
	}
	if state&awake == 0 {
		if m.owner == nil {
			panic(errNotMade)
		}
		m.owner.Wake()
	}
}

// Close refuses further work and releases producers waiting for room. Work for
// which a call returned nil is still delivered. Close does not wait for that, and may
// be called repeatedly, from any goroutine.
func (m *Mailbox[T]) Close() {
	m.mustBeMade()
	m.raise(closed | dirty)
	if m.limit != nil {
		m.admitWaiters()
	}
}

// Stats describes a mailbox. While it is in use the figures are approximate.
type Stats struct {
	Depth     int    // messages waiting
	Capacity  int    // 0 if unbounded
	Coalesced uint64 // slot writes that merged with a pending one; racing writers lose some
}

// Stats describes the mailbox. Any goroutine may call it, and it never blocks.
func (m *Mailbox[T]) Stats() Stats {
	var st Stats
	var arrived uint64
	for range 3 {
		// A flushed segment is sealed, so it looks full, and may be another queue's by
		// now. Its size counts only if it has been the head throughout.
		arrived = m.out.flushed.Load()
		head := m.in.head.Load()
		if size := head.size(); m.in.head.Load() == head && m.out.flushed.Load() == arrived {
			arrived += size
			break
		}
	}
	st.Depth = max(0, int(arrived-m.out.taken.Load())) // taken last, so that a pause here adds nothing
	if m.limit != nil {
		st.Capacity = int(m.limit.capacity)
	}
	if l := m.slots.Load(); l != nil {
		st.Coalesced = l.coalesced.Load()
	}
	return st
}

// Asleep reports whether nobody is the consumer of an embedded mailbox, which then has no
// work. Any goroutine may call it.
func (m *Mailbox[T]) Asleep() bool { return m.state.Load()&awake == 0 }

// SlotsWritten reports whether a slot or an urgent message waits, which [Stats] does not
// count. Any goroutine may call it, but it is to be trusted only while the consumer takes
// nothing. It can be true for a write that has been delivered, until the consumer next looks.
func (m *Mailbox[T]) SlotsWritten() bool {
	q := m.slots.Load()
	return q != nil && (q.values.head.Load() != nil || q.signals.head.Load() != nil || q.heldValues() > 0 || q.holding.Load() > 0)
}
