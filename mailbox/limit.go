package mailbox

import (
	"context"
	"sync"
	"sync/atomic"
)

// queued is added to limit.used while producers wait for room. That makes the
// mailbox look full to newcomers, and tells the consumer to admit the waiters.
const queued = 1 << 62

// A limit bounds the messages waiting in a mailbox.
type limit[T any] struct {
	capacity int64
	used     atomic.Int64 // messages accepted and not yet taken, plus queued

	// mu guards the waiters and changes to the queued bit. Only producers that
	// are about to park, and those who release them, take it.
	mu          sync.Mutex
	first, last *waiter[T]
}

// A waiter is a parked producer. Whoever unlinks it posts its message for it,
// which keeps the order fair, and sends the result.
type waiter[T any] struct {
	msg        T
	tag        any
	result     chan error
	prev, next *waiter[T]
	ticket     atomic.Uint64 // moves on when the waiter joins or leaves the line
}

// A ParkHook is a tag that wants to know when its PostTaggedWait has to wait.
type ParkHook interface {
	// Parked is called before the producer blocks. waiting reports whether it is
	// still in line, and may be kept. An error ends the wait with that error.
	Parked(waiting func() bool) error
}

func (l *limit[T]) reserve(n int) bool {
	for {
		used := l.used.Load()
		if used >= queued || used+int64(n) > l.capacity {
			return false
		}
		if l.used.CompareAndSwap(used, used+int64(n)) {
			return true
		}
	}
}

// PostWait adds a message, parking until there is room. Waiters are served in
// order of arrival, and before later posts. It returns nil, [ErrClosed] or ctx's
// error, and has added the message only if it returns nil.
func (m *Mailbox[T]) PostWait(ctx context.Context, v T) error { return m.PostTaggedWait(ctx, v, nil) }

// PostTaggedWait is PostWait with a tag, which [Mailbox.Next] returns beside the
// message. The tag may be a [ParkHook].
func (m *Mailbox[T]) PostTaggedWait(ctx context.Context, v T, tag any) error {
	if ctx == nil {
		return errNilContext
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := m.PostTagged(v, tag); err != ErrFull { //nolint:errorlint // never wrapped
		return err
	}
	w, ok := m.pool.waiters.Get().(*waiter[T])
	if !ok {
		w = &waiter[T]{result: make(chan error, 1)}
	}
	w.msg, w.tag = v, tag
	err := m.park(ctx, w)
	w.msg, w.tag = *new(T), nil
	m.pool.waiters.Put(w)
	return err
}

// PostTagged is [Mailbox.Post] with a tag, which [Mailbox.Next] returns beside
// the message. It never blocks, and returns nil, [ErrFull] or [ErrClosed].
func (m *Mailbox[T]) PostTagged(v T, tag any) error {
	switch {
	case tag == nil:
		return m.Post(v)
	case m.state.Load()&closed != 0:
		return ErrClosed
	case m.limit != nil && !m.limit.reserve(1):
		return ErrFull
	case m.handOver(&v, tag):
		return nil
	}
	return m.postRun([]T{v}, tag)
}

func (m *Mailbox[T]) park(ctx context.Context, w *waiter[T]) (err error) {
	l := m.limit
	l.mu.Lock()
	ticket := l.link(w)
	// Set queued, then look for room and for Close; release and Close change
	// those, then look for waiters. So nobody stays parked on a mailbox that
	// has room or is closed.
	m.admitLocked()
	l.mu.Unlock()

	if hook, ok := w.tag.(ParkHook); ok {
		err = hook.Parked(func() bool { return w.ticket.Load() == ticket })
	}
	if err == nil {
		if ctx.Done() == nil {
			return <-w.result
		}
		select {
		case err = <-w.result:
			return err
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if w.ticket.Load() != ticket {
		return <-w.result // served meanwhile, so the result is already there
	}
	l.unlink(w)
	return err
}

// release returns the room of n messages that the consumer has taken.
func (m *Mailbox[T]) release(n int) {
	if m.limit.used.Add(-int64(n)) >= queued {
		m.admitWaiters()
	}
}

func (m *Mailbox[T]) admitWaiters() {
	m.limit.mu.Lock()
	defer m.limit.mu.Unlock()
	m.admitLocked()
}

func (m *Mailbox[T]) admitLocked() {
	l := m.limit
	for w := l.first; w != nil; w = l.first {
		err := ErrClosed
		if m.state.Load()&closed == 0 {
			if l.used.Load()-queued >= l.capacity {
				return
			}
			l.used.Add(1)
			// Out of line before its message can be handled: see ParkHook.
			w.ticket.Add(1)
			err = m.postRun([]T{w.msg}, w.tag)
		}
		l.unlink(w)
		w.result <- err
	}
}

func (l *limit[T]) link(w *waiter[T]) (ticket uint64) {
	if w.prev = l.last; w.prev == nil {
		l.first = w
		l.used.Add(queued)
	} else {
		w.prev.next = w
	}
	l.last = w
	return w.ticket.Add(1)
}

func (l *limit[T]) unlink(w *waiter[T]) {
	w.ticket.Add(1)
	if w.prev == nil {
		l.first = w.next
	} else {
		w.prev.next = w.next
	}
	if w.next == nil {
		l.last = w.prev
	} else {
		w.next.prev = w.prev
	}
	w.prev, w.next = nil, nil
	if l.first == nil {
		l.used.Add(-queued)
	}
}
