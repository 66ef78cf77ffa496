package loop

import (
	"sync/atomic"
	"time"

	"github.com/cubby-go/cubby/internal/timers"
)

// A Timer has a loop call a function later. Timers run on the driver, by due time and
// then in the order they were made. A due timer raises the loop's edge, and goes behind
// the work that is ready when the driver finds it, so never before an earlier post.
type Timer struct{ timer timers.Timer }

// loopTimers is a loop's side of its timers.
type loopTimers struct {
	timers.Queue
	live   atomic.Bool // spares a loop without timers the lock and the clock
	listed int         // the driver's: how many entries of the wait list stand for timers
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
	l.mustBeMade()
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
	l.mustBeMade()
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

// listTimers puts the timers that are due behind the work that is ready. It follows the
// clearing of announced, so a timer that it misses raises an edge. It reads the clock before
// the queue's end, so no timer overtakes what was posted before it fell due.
func (l *Loop) listTimers() {
	if !l.timers.live.Load() {
		return
	}
	if now, due := l.timers.Due(); due {
		l.timers.listed++
		l.waiting.push(entry{dueBy: now, behind: l.ready.end()})
	}
}

// nextTimer returns the next timer of an entry, or nil if the rest have been stopped.
// They leave the queue one at a time, so any can be stopped until it runs.
func (l *Loop) nextTimer(dueBy timers.Moment) (r Runner, more bool) {
	f, more := l.timers.Take(dueBy)
	if !more {
		l.timers.listed--
	}
	if f != nil {
		r = posted(f)
	}
	return r, more
}

// resumeTimers ends a pass that began with listed timers. Any that are left are left-over work.
func (l *Loop) resumeTimers() {
	if l.timers.listed == 0 {
		l.timers.Resume()
	}
}
