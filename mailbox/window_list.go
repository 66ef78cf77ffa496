package mailbox

import (
	"sync"
	"sync/atomic"
)

// maxOvertakes is how many writes from after the start of a round may be delivered in it before
// the windows that they pass stop giving way.
const maxOvertakes = 3

// A windowList holds the values of all of a mailbox's windows, in the order they were added.
// They cannot wait in the queue of slots, where one that is pushed out would leave its place
// to a younger one. The consumer merges the two by their stamps.
//
// A round, which begins at each look, owes the writes from before it. For a value that has been
// pushed out it owes the next of that window, and so whatever was written before that one.
type windowList[T any] struct {
	queues *slotQueues[T]

	// clock moves on, under mu, with each Add and each round. A listing is stamped with what it
	// reads here, so its stamp is below that of any later Add, and not below any earlier one's.
	clock atomic.Uint64
	held  atomic.Int64 // entries; changes under mu

	mu             sync.Mutex
	oldest, newest *windowEntry[T]
	round          uint64 // the last stamp that the round owes; only the consumer writes it
	owed           int    // entries whose since is at most that
	overtime       bool   // the round has had its overtakes

	// The consumer's.
	overtakes, tolerated int // deliveries that their rounds did not owe, and this round's limit for that
}

type windowEntry[T any] struct {
	value        T
	window       *WindowSlot[T]
	stamp        uint64
	since        uint64 // the stamp of the oldest value that it has pushed out, or its own
	older, newer *windowEntry[T]
	next         *windowEntry[T] // of the same window
}

// len may be called on a nil list.
func (l *windowList[T]) len() int {
	if l == nil {
		return 0
	}
	return int(l.held.Load())
}

// beginRound follows the flush of the listings, and so covers them all.
func (l *windowList[T]) beginRound() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.round, l.owed = l.clock.Add(1)-1, l.len()
	l.overtime, l.tolerated = false, l.overtakes+maxOvertakes
}

// next returns the oldest write of a window or a listed slot, unless the round is over.
func (l *windowList[T]) next() (v T, ok bool) {
	for values := &l.queues.values; ; {
		first := values.peek(&values.inlet)
		e, over := l.takeAheadOf(first)
		switch {
		case over:
			return v, false
		case e != nil:
			l.countOvertake(e.since)
			return e.value, true
		case first.slot == nil:
			values.flush(&values.inlet, nil)
			continue
		}
		values.take(values.front)
		v, ok = first.slot.take()
		if ok {
			l.countOvertake(first.stamp)
			return v, true
		}
	}
}

func (l *windowList[T]) countOvertake(stamp uint64) {
	if stamp > l.round {
		l.overtakes++
	}
}

// takeAheadOf removes the oldest entry if no listing can be older. first is the oldest that has
// been flushed, or zero.
func (l *windowList[T]) takeAheadOf(first listed[T]) (e *windowEntry[T], roundOver bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.overtime = l.overtakes >= l.tolerated
	e = l.oldest
	switch flushed := first.slot != nil; {
	case l.owed == 0 && (!flushed || first.stamp > l.round):
		return nil, true
	case e == nil, flushed && first.stamp < e.stamp:
		return nil, false
	// A producer lists a slot, then adds under mu; this takes mu, then looks for listings. So
	// a value that has replaced another since the flush does not pass what came between them.
	case !flushed && l.queues.values.head.Load() != nil:
		return nil, false
	}
	if e.since <= l.round {
		l.owed--
	}
	l.held.Add(-1)
	l.unlink(e)
	e.window.forget(e)
	return e, false
}

// The rest are called under mu.

// starves reports whether e must keep its place for the round to end.
func (l *windowList[T]) starves(e *windowEntry[T]) bool { return l.overtime && e.since <= l.round }

// bequeath has heir stand for a value that has been pushed out.
func (l *windowList[T]) bequeath(since uint64, heir *windowEntry[T]) {
	if heir.since <= l.round {
		l.owed-- // both were
	}
	heir.since = since
}

func (l *windowList[T]) link(e *windowEntry[T]) {
	e.older = l.newest
	if e.older == nil {
		l.oldest = e
	} else {
		e.older.newer = e
	}
	l.newest = e
}

func (l *windowList[T]) unlink(e *windowEntry[T]) {
	if e.older == nil {
		l.oldest = e.newer
	} else {
		e.older.newer = e.newer
	}
	if e.newer == nil {
		l.newest = e.older
	} else {
		e.newer.older = e.older
	}
}
