package mailbox

import (
	"errors"
	"runtime"
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/gauge"
)

// A Queue is an unbounded FIFO for many producers and one consumer at a time.
//
// Producers fill the newest segment of a LIFO list, and push another when it is
// full. The consumer detaches the whole list in one swap and reverses it. Push
// is lock-free, apart from allocating. A drain never waits for a producer, and
// delivers every value whose Push returned before the drain began.
type Queue[T any] struct {
	inlet[T]
	outlet[T]
}

// Push adds v. It reports whether v is the first value since the last drain
// began, in which case the caller must wake the consumer.
func (q *Queue[T]) Push(v T) (first bool) {
	if s, at := q.claimOne(); s != nil && s.fillOne(at, &v) {
		return false
	}
	first, _ = q.pushRun([]T{v}, nil)
	return first
}

// Drain calls f with each value pushed so far, oldest first, and returns their
// number. Values pushed meanwhile, also by f, wait for the next drain. If f
// panics, the next drain begins with the values that f has not seen.
func (q *Queue[T]) Drain(f func(T)) int {
	mustHave(f)
	q.flush(&q.inlet, nil)
	return q.each(f)
}

// DrainUnordered is Drain without the reversal: the order is unspecified.
func (q *Queue[T]) DrainUnordered(f func(T)) int {
	mustHave(f)
	newest := q.head.Swap(nil)
	for s := newest; s != nil; s = s.next {
		q.flushed.Add(s.seal())
		if s.next == nil {
			q.extend(newest, s)
		}
	}
	return q.each(f)
}

// mustHave comes before a drain takes anything.
func mustHave[T any](f func(T)) {
	if f == nil {
		panic(errors.New("mailbox: a drain needs a function, not nil"))
	}
}

func (q *Queue[T]) each(f func(T)) (n int) {
	for v, _, ok := q.pop(&q.inlet); ok; v, _, ok = q.pop(&q.inlet) {
		n++
		f(v)
	}
	return n
}

// An inlet is the producers' end of a queue. It is apart from the outlet so
// that a Mailbox can keep the two on different cache lines.
type inlet[T any] struct {
	head atomic.Pointer[segment[T]]     // the newest segment; nil after a flush
	pool atomic.Pointer[segmentPool[T]] // set before the first segment is pushed
}

// claimOne reserves a cell in the newest segment, or returns nil. It and fillOne are
// pushRun's usual case.
func (in *inlet[T]) claimOne() (s *segment[T], at uint64) {
	if s = in.head.Load(); s == nil {
		return nil, 0
	}
	if at = s.claimed.Add(1) - 1; at >= uint64(len(s.values)) {
		return nil, 0
	}
	// Claim, then check the head: see segment for the ABA this prevents.
	if in.head.Load() != s {
		s.marks[at].Store(voidOne)
		return nil, 0
	}
	return s, at
}

// neglected is the unflushed backlog from which a producer yields its processor when
// another beats it to a new segment. Two that flood one queue slow each other down, and
// may hold the very cores that the consumer needs. The winner carries on.
const neglected = 1024

// pushRun adds vs to adjacent cells unless the queue is closed. Only a single
// value may have a tag. Every retry means that another push has succeeded.
func (in *inlet[T]) pushRun(vs []T, tag any) (first, ok bool) {
	if in.pool.Load() == nil {
		in.pool.CompareAndSwap(nil, new(segmentPool[T]))
	}
	pool := in.pool.Load()
	for {
		head := in.head.Load()
		if head == &pool.closed {
			return false, false
		}
		if head == &pool.closing {
			in.head.CompareAndSwap(head, nil)
			continue
		}
		if head != nil {
			if at, ok := head.claim(len(vs)); ok {
				if in.head.Load() != head {
					head.void(at, len(vs))
				} else if head.fill(at, vs, tag) {
					return false, true
				}
				continue
			}
		}
		s := pool.get(head, len(vs))
		s.fill(0, vs, tag)
		s.next = head
		s.below.Store(head.size())
		s.claimed.Store(uint64(len(vs)))
		if in.head.CompareAndSwap(head, s) {
			return head == nil, true
		}
		pool.putUnused(s, len(vs))
		if in.head.Load().size() >= neglected {
			runtime.Gosched()
		}
	}
}

// An outlet is the consumer's end of a queue: the flushed segments, oldest first.
type outlet[T any] struct {
	front, back    *segment[T]
	flushed, taken gauge.Gauge // cells, void ones included
}

// flush moves the inlet's list behind what is already flushed, and leaves next
// as its head: nil, or the pool's closed segment.
func (out *outlet[T]) flush(in *inlet[T], next *segment[T]) {
	if in.head.Load() == next {
		return
	}
	newest := in.head.Swap(next)
	var oldest *segment[T]
	for s := newest; s != nil; {
		out.flushed.Add(s.seal())
		older := s.next
		s.next = oldest
		oldest, s = s, older
	}
	if newest != nil {
		out.extend(oldest, newest)
	}
}

func (out *outlet[T]) extend(first, last *segment[T]) {
	if out.front == nil {
		out.front = first
	} else {
		out.back.next = first
	}
	out.back = last
}

// pop removes the oldest flushed value.
func (out *outlet[T]) pop(in *inlet[T]) (v T, tag any, ok bool) {
	for s := out.front; s != nil; s = out.front {
		if s.pos < s.ready {
			return out.take(s), tag, true
		}
		if s.pos == s.end {
			out.dropSpent(in)
			continue
		}
		kind, n := s.settle()
		s.ready += n
		switch kind {
		case markVoid:
			s.pos += n
			out.taken.Add(n)
		case markTagged:
			tags := *s.tags.Load()
			tag, tags[s.pos] = tags[s.pos], nil
		}
		s.extend()
	}
	return v, nil, false
}

// peek returns the oldest flushed value of a queue that has no tags, and leaves it for take.
// It returns the zero value if there is none.
func (out *outlet[T]) peek(in *inlet[T]) T {
	v, _, ok := out.pop(in)
	if ok {
		out.front.pos--
		out.front.values[out.front.pos] = v
		out.taken.Add(-1)
	}
	return v
}

// dropSpent recycles the segments at the front that have nothing left.
func (out *outlet[T]) dropSpent(in *inlet[T]) {
	for s := out.front; s != nil && s.pos == s.end; s = out.front {
		if out.front = s.next; out.front == nil {
			out.back = nil
		}
		in.pool.Load().put(s)
	}
}

// take removes the value at s.pos, which must be below s.ready.
func (out *outlet[T]) take(s *segment[T]) T {
	var zero T
	v := s.values[s.pos]
	s.values[s.pos] = zero
	s.pos++
	out.taken.Add(1)
	return v
}
