package loop

import (
	"log/slog"
	"math"
	"runtime/debug"
)

// pass gives all that is ready when it begins one turn of at most turn pieces of work, until
// it has used limit or stop reports true. It takes one entry at a time, so what it leaves
// over costs it nothing.
func (l *Loop) pass(limit, turn int, stop func() bool) (n int) {
	if l.descriptor != nil {
		l.descriptor.reset() // before announced, or it could swallow the next edge
	}
	l.announced.Store(false)
	// A Poll owes every due timer. Other passes may stop short, and would pile up entries.
	if l.timers.listed == 0 || limit == math.MaxInt && stop == nil {
		l.listTimers()
	}
	if l.end = l.ready.end(); l.timers.listed > 0 {
		defer l.resumeTimers()
	}
	for waiting := l.waiting.len; n < limit; {
		var r Runner
		switch {
		case waiting > 0 && l.waiting.front.behind <= l.ready.taken:
			if r = l.waiting.front.runner; r == nil {
				var more bool
				if r, more = l.nextTimer(l.waiting.front.dueBy); more {
					break // the entry stays for the next timer
				}
			}
			l.waiting.dropFront()
			waiting--
		case l.ready.taken < l.end:
			r = l.ready.pop()
		default:
			return n
		}
		if r == nil {
			continue
		}
		used, again := l.turn(r, min(turn, limit-n))
		if n += max(used, 1); again {
			l.waiting.push(entry{runner: r, behind: l.end})
		}
		if stop != nil && stop() {
			break
		}
	}
	return n
}

// leftOver reports whether there is work that no producer will announce.
func (l *Loop) leftOver() bool { return l.waiting.len > 0 || l.ready.taken < l.end }

func (l *Loop) turn(r Runner, budget int) (used int, again bool) {
	defer l.logPanic("loop: work panicked")
	return r.Turn(budget)
}

// logPanic must be deferred itself, for recover to work.
func (l *Loop) logPanic(msg string) {
	if v := recover(); v != nil {
		l.logError(msg, "panic", v)
	}
}

func (l *Loop) logError(msg string, args ...any) {
	l.logs.LogEach(slog.LevelError, msg, append(args, "stack", string(debug.Stack()))...)
}

// posted makes a function a Runner.
type posted func()

func (f posted) Turn(int) (used int, again bool) {
	f()
	return 1, false
}
