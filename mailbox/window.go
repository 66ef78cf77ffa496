package mailbox

import "fmt"

// A WindowSlot delivers the newest values that were added to it. They go with the states and
// counters, each in the place of its own Add. Make one with [Mailbox.Window].
type WindowSlot[T any] struct {
	box  *Mailbox[T]
	list *windowList[T]
	size int

	// Guarded by list.mu.
	oldest, newest *windowEntry[T] // linked by next
	held           int
	spared         *windowEntry[T] // has left the window, and is still to be delivered
	dropped        uint64
}

// Window returns a new slot that holds at most n values.
//
// A value that is pushed out loses its place, so other work could pass a busy window for ever.
// When that has begun, one value is delivered although n newer ones have come.
func (m *Mailbox[T]) Window(n int) *WindowSlot[T] {
	q := m.slotQueues()
	if q.windows.Load() == nil {
		q.windows.CompareAndSwap(nil, &windowList[T]{queues: q})
	}
	return &WindowSlot[T]{box: m, list: q.windows.Load(), size: n}
}

// Add appends v, and drops the oldest value if the slot is full. It takes a mutex that the
// consumer holds only briefly. It returns [ErrClosed], or an error if the size is not positive.
func (s *WindowSlot[T]) Add(v T) error {
	if s == nil || s.box == nil {
		return errNoMailbox
	}
	if s.size <= 0 {
		return fmt.Errorf("mailbox: a window's size must be positive, not %d", s.size)
	}
	defer s.box.leave()
	if !s.box.enter() {
		return ErrClosed
	}
	s.push(v)
	s.box.Wake()
	return nil
}

func (s *WindowSlot[T]) push(v T) {
	l := s.list
	l.mu.Lock()
	defer l.mu.Unlock()
	if s.held == s.size && s.spared == nil && l.starves(s.oldest) {
		s.spared = s.shift()
	}
	stamp := l.clock.Add(1)
	if s.held < s.size {
		l.held.Add(1)
		s.append(new(windowEntry[T]), v, stamp)
		return
	}
	e := s.shift()
	since := e.since
	l.unlink(e)
	s.append(e, v, stamp)
	l.bequeath(since, s.oldest)
	s.dropped++
	l.queues.coalesced.Add(1)
}

func (s *WindowSlot[T]) append(e *windowEntry[T], v T, stamp uint64) {
	*e = windowEntry[T]{value: v, window: s, stamp: stamp, since: stamp}
	if s.held == 0 {
		s.oldest = e
	} else {
		s.newest.next = e
	}
	s.newest = e
	s.held++
	s.list.link(e)
}

// shift removes the oldest entry from the window, but not from the list.
func (s *WindowSlot[T]) shift() *windowEntry[T] {
	e := s.oldest
	s.oldest, e.next = e.next, nil
	s.held--
	if s.held == 0 {
		s.newest = nil
	}
	return e
}

// forget is for an entry that is being delivered.
func (s *WindowSlot[T]) forget(e *windowEntry[T]) {
	if e == s.spared {
		s.spared = nil
	} else {
		s.shift()
	}
}

// Dropped returns how many values have been dropped for newer ones.
func (s *WindowSlot[T]) Dropped() uint64 {
	if s == nil || s.box == nil {
		panic(errNoMailbox)
	}
	s.list.mu.Lock()
	defer s.list.mu.Unlock()
	return s.dropped
}
