// Package waker parks one consumer on a counter, in the style of WaitOnAddress.
//
// The consumer captures the counter, then drains its work, then waits for the
// counter to differ. Producers publish work, then call Wake. Work published
// after the drain looked has moved the counter, so no wake-up is lost.
package waker

import (
	"context"
	"errors"
	"sync/atomic"
)

// A Waker is a counter that any number of goroutines may advance and one at a
// time may wait on. Make one with [New] or [NewThread].
type Waker struct {
	count atomic.Uint32

	// parked is 1 from just before the consumer's last look until someone
	// unparks it. Threads sleep on this word, not on count, so that a cancelled
	// context can end a wait without moving the counter.
	parked atomic.Uint32

	parker parker
}

// A parker is a way to sleep while a word holds 1. Sleep may return early.
type parker interface {
	sleep(ctx context.Context, w *Waker)
	rouse(w *Waker)
}

// New returns a Waker that parks the waiting goroutine. It is the right choice
// unless the consumer is locked to an OS thread.
func New() *Waker {
	return &Waker{parker: make(goroutineParker, 1)}
}

// NewThread returns a Waker that parks the waiting OS thread, with a futex on
// Linux and WaitOnAddress on Windows. Elsewhere it is [New]. Each waiter holds
// a thread, and is not durably blocked in a testing/synctest bubble.
func NewThread() *Waker {
	if p := newThreadParker(); p != nil {
		return &Waker{parker: p}
	}
	return New()
}

// Count returns the counter. It wraps around, so compare it only for equality.
func (w *Waker) Count() uint32 { return w.count.Load() }

// Wake advances the counter. It never blocks, and makes no system call unless
// the consumer is parked. What the caller wrote before Wake is visible to
// whoever observes the new count.
func (w *Waker) Wake() {
	// Count first, then parked; Wait does the reverse. One of the two sees the
	// other, so the consumer cannot sleep through this call.
	w.count.Add(1)
	if w.parked.Load() != 0 {
		w.unpark()
	}
}

func (w *Waker) unpark() {
	if w.parked.Swap(0) != 0 {
		w.parker.rouse(w)
	}
}

// Wait blocks until Count() != seen and returns nil, or until ctx ends and
// returns its error. If both hold it returns nil. Only one goroutine may wait
// at a time. Exactly 2³² wakes between Count and Wait look like none.
func (w *Waker) Wait(ctx context.Context, seen uint32) error {
	switch {
	case w == nil || w.parker == nil:
		return errors.New("waker: a Waker must come from New or NewThread")
	case ctx == nil:
		return errors.New("waker: nil context")
	}
	for w.count.Load() == seen {
		// The count is loaded again so that a Wake before the cancellation wins.
		if err := ctx.Err(); err != nil && w.count.Load() == seen {
			return err
		}
		// Announce, then look again: the other half is in Wake.
		// Store would do, but qemu-user lets a later load overtake it.
		w.parked.Swap(1)
		if w.count.Load() == seen {
			w.parker.sleep(ctx, w)
		}
		if w.parked.Load() != 0 {
			w.parked.Store(0)
		}
	}
	return nil
}
