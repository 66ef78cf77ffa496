package loop

import (
	"cmp"
	"context"
	"log/slog"
	"math"
	"runtime"
	"runtime/debug"
	"time"
)

// The values of Loop.driver.
const (
	undriven = iota
	driven
	contested // driven, and a Poll was turned away meanwhile
)

const (
	// hostBudget is the length of a turn on a Loop.
	hostBudget = 256

	// keptBacklog is the largest backlog whose memory a loop keeps.
	keptBacklog = 1024
)

// Run drives the loop on the calling goroutine, parking when it is idle. It
// returns ctx's error when ctx ends, leaving the remaining work for the next
// driver, or nil when the loop is closed and its work is done. It returns
// [ErrBusy] at once if the loop is being driven.
func (l *Loop) Run(ctx context.Context) error {
	if !l.driver.CompareAndSwap(undriven, driven) {
		return ErrBusy
	}
	defer l.release()
	if l.thread {
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
	}
	cancelled := func() bool { return ctx.Err() != nil }
	for !cancelled() {
		// Both are read before the pass, so whatever the pass misses moves them.
		seen, finished := l.waker.Count(), l.finished()
		l.pass(math.MaxInt, hostBudget, cancelled)
		switch {
		case len(l.backlog) > 0:
		case finished:
			return nil
		default:
			if err := l.waker.Wait(ctx, seen); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

// Poll runs each function that was posted before it began, and gives each ready
// actor one turn of up to 256 messages. It returns the number of functions and
// messages, in which a turn counts as at least one, and never waits for more.
// Work left over raises a new edge.
//
// If the loop is being driven, as when Poll is called from a handler, it does
// nothing and returns 0; an edge that it was answering is raised again later.
func (l *Loop) Poll() int {
	if !l.acquire() {
		return 0
	}
	defer l.release()
	return l.pass(math.MaxInt, hostBudget, nil)
}

// PollN is Poll with a message budget: it goes on, also with new work, until
// the loop is idle or it has run n functions and messages.
func (l *Loop) PollN(n int) int { return l.pollUntil(n, hostBudget, nil) }

// PollFor is Poll with a time budget: it goes on, also with new work, until the
// loop is idle or d has passed. It looks at the clock after each function or
// message, so it overruns by at most one, and runs at least one if d > 0. In a
// testing/synctest bubble, where work takes no time, use PollN.
func (l *Loop) PollFor(d time.Duration) int {
	if d <= 0 {
		return l.PollN(0)
	}
	start := time.Now()
	return l.pollUntil(math.MaxInt, 1, func() bool { return time.Since(start) >= d })
}

func (l *Loop) pollUntil(limit, turn int, expired func() bool) (n int) {
	if !l.acquire() {
		return 0
	}
	defer l.release()
	for {
		used := l.pass(limit-n, turn, expired)
		if n += used; used == 0 || n >= limit || expired != nil && expired() {
			return n
		}
	}
}

// acquire makes the caller the driver, or tells the driver that it tried.
func (l *Loop) acquire() bool {
	for !l.driver.CompareAndSwap(undriven, driven) {
		if l.driver.CompareAndSwap(driven, contested) || l.driver.Load() == contested {
			return false
		}
	}
	return true
}

// release also runs if work calls runtime.Goexit, so the loop stays usable.
func (l *Loop) release() {
	leftOver := len(l.backlog) > 0
	// A Poll that was turned away may have used up the host's one notice of work
	// that is still waiting: the other half is in acquire.
	if l.driver.Swap(undriven) == contested && l.announced.Load() {
		l.raiseEdge()
	} else if leftOver {
		l.announce()
	}
}

// pass flushes once and gives each entry one turn of at most turn pieces of
// work, until it has used limit or stop reports true.
func (l *Loop) pass(limit, turn int, stop func() bool) (n int) {
	if l.descriptor != nil {
		l.descriptor.reset() // before announced, or it could swallow the next edge
	}
	l.announced.Store(false)
	l.ready.Drain(func(r Runner) { l.backlog = append(l.backlog, r) })
	defer l.compact()
	for end := len(l.backlog); l.done < end && n < limit; {
		r := l.backlog[l.done]
		l.backlog[l.done] = nil
		l.done++
		used, again := l.turn(r, min(turn, limit-n))
		if n += max(used, 1); again {
			l.backlog = append(l.backlog, r)
		}
		if stop != nil && stop() {
			break
		}
	}
	return n
}

// compact drops the entries that have run, once they are half of the backlog.
func (l *Loop) compact() {
	left := len(l.backlog) - l.done
	switch {
	case cap(l.backlog) > max(keptBacklog, 8*left): // a burst is over
		l.backlog, l.done = append([]Runner(nil), l.backlog[l.done:]...), 0
	case left <= l.done:
		copy(l.backlog, l.backlog[l.done:])
		clear(l.backlog[l.done:])
		l.backlog, l.done = l.backlog[:left], 0
	}
}

func (l *Loop) turn(r Runner, budget int) (used int, again bool) {
	defer l.logPanic("loop: work panicked")
	return r.Turn(budget)
}

// logPanic must be deferred itself, for recover to work.
func (l *Loop) logPanic(msg string) {
	if v := recover(); v != nil {
		cmp.Or(l.logger, slog.Default()).Error(msg, "panic", v, "stack", string(debug.Stack()))
	}
}

// posted makes a function a Runner.
type posted func()

func (f posted) Turn(int) (used int, again bool) {
	f()
	return 1, false
}
