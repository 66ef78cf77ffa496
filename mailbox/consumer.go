package mailbox

import (
	"context"
	"errors"

	"github.com/cubby-go/cubby/waker"
)

var errNilContext = errors.New("mailbox: nil context")

// Wait parks the consumer of a mailbox made by [New] until there may be work.
// It returns [ErrClosed] once the mailbox is closed and drained, or ctx's error.
func (m *Mailbox[T]) Wait(ctx context.Context) error {
	w, ok := m.owner.(*waker.Waker)
	if !ok || m.state.Load()&standalone == 0 {
		return errors.New("mailbox: Wait needs a mailbox made by New")
	}
	if ctx == nil {
		return errNilContext
	}
	// Captured before Sleep, after which a producer may call Wake at any moment.
	seen := w.Count()
	switch {
	case m.Finished():
		return ErrClosed
	case !m.Sleep():
		return ctx.Err()
	}
	return w.Wait(ctx, seen)
}

// Drain calls f with the work that is waiting, and returns the number of calls.
// It stops after as much as was waiting when it began, so producers cannot keep
// it from returning. It never blocks.
func (m *Mailbox[T]) Drain(f func(T)) (n int) {
	m.mustBeMade()
	mustHave(f)
	m.look(true)
	waiting := int(m.out.flushed.Load() - m.out.taken.Load())
	if l := m.slots.Load(); l != nil {
		waiting += l.waiting()
	}
	// What passes a window does not count, or a flood could use up every drain.
	for before := m.overtakes(); n < waiting || n < waiting+m.overtakes()-before; n++ {
		v, _, ok := m.Next()
		if !ok {
			break
		}
		f(v)
	}
	m.dropSpent()
	return n
}

// dropSpent keeps a spent segment from looking like work.
func (m *Mailbox[T]) dropSpent() {
	m.out.dropSpent(&m.in)
	if l := m.slots.Load(); l != nil {
		l.values.dropSpent(&l.values.inlet)
	}
}

func (m *Mailbox[T]) overtakes() int {
	if l := m.slots.Load(); l != nil && l.windows.Load() != nil {
		return l.windows.Load().overtakes
	}
	return 0
}

// Next removes the next piece of work, with the tag it was posted with, if any.
// It never blocks.
func (m *Mailbox[T]) Next() (v T, tag any, ok bool) {
	switch s := m.out.front; {
	case m.handed:
		v, m.first = m.first, v
		tag, m.firstTag, m.handed = m.firstTag, nil, false
		m.out.taken.Add(1)
	case m.slots.Load() != nil:
		return m.choose()
	case s != nil && s.pos < s.ready:
		v = m.out.take(s)
	case s == nil && m.state.Load()&dirty == 0 && m.in.head.Load() == nil:
		// Whatever makes Sleep fail must lead to a look, or the consumer would spin.
		return v, nil, false
	default:
		return m.choose()
	}
	if m.limit != nil {
		m.release(1)
	}
	return v, tag, true
}

// Fill is a fast way to follow Next: it moves untagged messages that are next in
// line to the spare capacity of batch. It may move none although some wait.
func (m *Mailbox[T]) Fill(batch []T) []T {
	s, l := m.out.front, m.slots.Load()
	if s == nil || m.handed || l != nil && l.holdsValues() {
		return batch
	}
	run := s.values[s.pos:min(s.ready, s.pos+cap(batch)-len(batch))]
	batch = append(batch, run...)
	clear(run)
	s.pos += len(run)
	m.out.taken.Add(len(run))
	if m.limit != nil {
		m.release(len(run))
	}
	return batch
}

// choose is Next in full: it orders slots and messages, and looks for more.
func (m *Mailbox[T]) choose() (v T, tag any, ok bool) {
	for {
		l := m.slots.Load()
		if l != nil {
			if v, ok = l.next(m.out.taken.Load()); ok {
				return v, nil, true
			}
		}
		if l == nil || l.yieldToMessage() {
			if v, tag, ok = m.out.pop(&m.in); ok {
				if m.limit != nil {
					m.release(1)
				}
				return v, tag, true
			}
		}
		if m.out.front == nil && m.state.Load()&dirty != 0 && m.limit == nil {
			m.linger()
		}
		if m.look(m.out.front == nil); !m.holdsWork() {
			return v, nil, false
		}
	}
}

// look flushes signals, then messages, then states and counters. That is the
// reverse of the order of delivery, so whatever was written before something
// that this look finds is found too, and delivered first.
func (m *Mailbox[T]) look(messages bool) {
	state := m.state.Load()
	if state&dirty != 0 {
		state = m.state.And(^uint32(dirty))
	}
	l := m.slots.Load()
	signals := l != nil && l.holdSignals()
	if messages || signals {
		// A post that saw the mailbox open races this last flush on the head
		// itself: it is either flushed or refused. Slot writes are counted out.
		var next *segment[T]
		if last := &m.pool.messages.closed; state&closed != 0 && state < writer || m.in.head.Load() == last {
			next = last
		}
		m.out.flush(&m.in, next)
	}
	if signals {
		l.due = m.out.flushed.Load()
	}
	// Loaded again: a flushed message may follow the first write to the first slot.
	if l = m.slots.Load(); l != nil {
		l.flushValues()
	}
}

// holdsWork reports whether something has been flushed but not delivered.
func (m *Mailbox[T]) holdsWork() bool {
	l := m.slots.Load()
	return m.handed || m.out.front != nil || l != nil && l.holdsWork()
}

// idle reports whether nothing waits, flushed or not.
func (m *Mailbox[T]) idle() bool {
	l, head := m.slots.Load(), m.in.head.Load()
	return !m.handed && m.out.front == nil && (head == nil || len(head.values) == 0) && (l == nil || !l.holdsWork() && !l.written())
}

// Sleep gives up the consumer's role until the owner is next woken. It fails if
// there may be work, which the consumer must then look for with Next.
func (m *Mailbox[T]) Sleep() bool {
	for {
		state := m.state.Load()
		if state&dirty != 0 || !m.idle() {
			return false
		}
		m.lingering.looks = 0
		// A look at the slots alone may have used up the news of Close.
		if state&closed != 0 && state < writer && m.in.head.Load() != &m.pool.messages.closed {
			return false
		}
		// Fails if a producer has set dirty since: the other half is in Wake.
		if m.state.CompareAndSwap(state, state&^awake) {
			return true
		}
	}
}

// Acquire makes the caller the consumer of a mailbox that is asleep, and so has no work.
// Like any consumer it must go on until Sleep succeeds, or else call the owner's Wake.
// It never blocks.
func (m *Mailbox[T]) Acquire() bool {
	return m.acquireUnmonitored() || m.state.Load() == monitored && m.swapMonitored(monitored, awake)
}

// acquireUnmonitored is apart so that a post can have it inlined. One that it fails wakes the owner.
func (m *Mailbox[T]) acquireUnmonitored() bool {
	// It races raise for the one step from asleep to awake, so there is one consumer.
	return m.state.Load() == 0 && m.state.CompareAndSwap(0, awake)
}

// Finished reports whether the mailbox is closed and the consumer has had all
// the work that it accepted.
func (m *Mailbox[T]) Finished() bool {
	return m.state.Load()&closed != 0 && m.in.head.Load() == &m.pool.messages.closed && m.idle()
}
