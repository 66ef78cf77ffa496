package loop

import (
	"sync/atomic"
	"time"

	"github.com/cubby-go/cubby/internal/timers"
)

// A Timer has a loop call a function later. Timers run on the driver, by due time and
// then in the order they were made. A due timer raises the loop's edge, and goes behind
// the work that is ready when the driver finds it.
type Timer struct{ timer timers.Timer }

// loopTimers is a loop's side of its timers.
type loopTimers struct {
	timers.Queue
	live atomic.Bool // spares a loop without timers the lock and the clock

	// The driver's.
	listed bool // the wait list has an entry for the timers that were due at dueBy
	dueBy  timers.Moment
}

// After has the loop call f once d has passed, which for d <= 0 is in its next pass. It
// never blocks or calls f itself. A panic in f is logged, and the loop carries on.
//
// Close stops all timers, and one that is made afterwards never runs. If f is nil, After
// logs an error and returns a stopped Timer.
func (l *Loop) After(d time.Duration, f func()) *Timer { return l.startTimer(d, 0, f) }

// Every is After for each time that d has passed, until the timer is stopped. Like a
// [time.Ticker] it keeps its phase, and runs once after a stall, however many periods that
// lasted. A panic in f does not stop it. If d is not positive, Every logs an error and
// returns a stopped Timer.
func (l *Loop) Every(d time.Duration, f func()) *Timer {
	if d <= 0 {
		l.logError("loop: Every needs a positive period", "period", d)
		return new(Timer)
	}
	return l.startTimer(d, d, f)
}

// Stop ends the timer. Called on the driver, it keeps even a due timer from running. From
// another goroutine it does not wait, so one call that the driver was beginning can still
// follow. It may be called repeatedly, and on a nil or zero Timer.
func (t *Timer) Stop() {
	if t != nil {
		t.timer.Stop()
	}
}

func (l *Loop) startTimer(d, period time.Duration, f func()) *Timer {
	t := &Timer{timers.Timer{Period: period}}
	if f == nil {
		l.logError("loop: a timer needs a function, not nil")
	} else {
		l.timers.Start(&t.timer, d, f)
	}
	return t
}

// timersLive makes all the timers together one hold.
func (l *Loop) timersLive(live bool) {
	if l.timers.live.Store(live); live {
		l.holds.Add(1)
	} else {
		l.dropHold()
	}
}

// listTimers puts the timers that are due behind position end, unless some are waiting
// already. It follows the clearing of announced, so a timer that it misses raises an edge.
func (l *Loop) listTimers(end uint64) {
	if t := &l.timers; !t.listed && t.live.Load() {
		if t.dueBy, t.listed = t.Due(); t.listed {
			l.waiting.push(nil, end)
		}
	}
}

// nextTimer returns the next of the listed timers, or nil if the rest have been stopped.
// They leave the queue one at a time, so any can be stopped until it runs.
func (l *Loop) nextTimer() (r Runner) {
	f, more := l.timers.Take(l.timers.dueBy)
	if l.timers.listed = more; f != nil {
		r = posted(f)
	}
	return r
}

// resumeTimers ends a pass that began with listed timers. Any that are left are left-over work.
func (l *Loop) resumeTimers() {
	if !l.timers.listed {
		l.timers.Resume()
	}
}
