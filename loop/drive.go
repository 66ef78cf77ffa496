package loop

import (
	"context"
	"errors"
	"math"
	"runtime"
	"time"
)

// The values of Loop.driver.
const (
	undriven = iota
	driven
	contested // driven, and a Poll was turned away meanwhile
)

// hostBudget is the length of a turn on a Loop.
const hostBudget = 256

// Run drives the loop on the calling goroutine, parking when it is idle. It
// returns ctx's error when ctx ends, leaving the remaining work for the next
// driver, or nil when the loop is closed and its work is done. It returns
// [ErrBusy] at once if the loop is being driven.
func (l *Loop) Run(ctx context.Context) error { return l.run(ctx, false) }

// RunUntilIdle is Run that also returns nil once nothing is ready and there is no
// timer and no hold. The loop stays open, and can be run again. On a closed loop
// it is the same as Run.
//
// An attached runner that is not ready does not keep it from returning, nor does an
// actor that only waits for messages. An actor's timers and tasks do, and so does
// a restart or an end that it has begun.
func (l *Loop) RunUntilIdle(ctx context.Context) error { return l.run(ctx, true) }

func (l *Loop) run(ctx context.Context, untilIdle bool) error {
	switch {
	case !l.made():
		return errNotMade
	case ctx == nil:
		return errors.New("loop: nil context")
	}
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
		if runtime.GOARCH == "wasm" {
			runtime.Gosched() // nothing pre-empts a busy loop there, not even ctx's timer
		}
		switch {
		case l.leftOver():
		case finished, untilIdle && l.idle():
			return nil
		default:
			if err := l.waker.Wait(ctx, seen); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
}

// Poll runs each function that was posted and each timer that was due before it
// began, and gives each ready actor one turn of up to 256 messages. It returns the
// number of functions and messages, in which a turn counts as at least one, and
// never waits for more. Work left over raises a new edge.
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
// message, so it overruns by at most one, whatever the backlog, and runs at least
// one if d > 0. In a testing/synctest bubble, where work takes no time, use PollN.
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
		idle := used == 0 && !l.announced.Load() // a pass may meet only timers that were stopped
		if n += used; idle || n >= limit || n > 0 && expired != nil && expired() {
			return n
		}
	}
}

// acquire makes the caller the driver, or tells the driver that it tried.
func (l *Loop) acquire() bool {
	l.mustBeMade()
	for !l.driver.CompareAndSwap(undriven, driven) {
		if l.driver.CompareAndSwap(driven, contested) || l.driver.Load() == contested {
			return false
		}
	}
	return true
}

// release also runs if work calls runtime.Goexit, so the loop stays usable.
func (l *Loop) release() {
	leftOver := l.leftOver()
	// A Poll that was turned away may have used up the host's one notice of work
	// that is still waiting: the other half is in acquire.
	if l.driver.Swap(undriven) == contested && l.announced.Load() {
		l.raiseEdge()
	} else if leftOver {
		l.announce()
	}
}
