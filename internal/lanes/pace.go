package lanes

import (
	"runtime"
	"time"
)

// How long turns last, and how long a worker keeps its processor. None of this
// affects correctness.
const (
	// A turn has as many pieces of work as fit in turnTime, which is long enough to hide
	// the cost of scheduling and short enough that others do not wait long. A task that
	// has not been timed gets firstBudget.
	turnTime    = 50 * time.Microsecond
	firstBudget = 64
	maxBudget   = 256

	// breatheEvery is the most pieces of work that a worker does between breaths.
	breatheEvery = 128

	// timeSlice is how long a worker keeps its processor when all are in use.
	timeSlice = 200 * time.Microsecond
)

func (g *Group) now() time.Duration { return time.Since(g.epoch) }

const untimed = -1

// startClock times the turn only if t has a backlog, since reading the clock costs as
// much as a message.
func (g *Group) startClock(t *Task) (began time.Duration) {
	if !t.behind {
		return untimed
	}
	t.behind = false
	return g.now()
}

// pace sets the budget of a task whose turn has asked for another.
func (t *Task) pace(used int, began, now time.Duration) {
	if t.behind = true; began != untimed {
		fit := time.Duration(used) * turnTime / max(now-began, 1)
		t.budget = uint16(min(max(fit, 1), maxBudget))
	}
}

// breathe says again which processor the worker is on, since Go may have moved it.
// If it is time, it also yields that processor.
//
// A goroutine that a turn has woken is queued behind the worker. With no processor
// free to steal it, it would wait 10 ms for the worker to be pre-empted.
func (l *lane) breathe(w *worker, now time.Duration) {
	g := l.group
	if w.done = 0; now > w.yieldAt {
		fresh := w.yieldAt == 0
		w.yieldAt = now + timeSlice
		if !fresh && l.parkedNeighbour() == nil {
			runtime.Gosched()
			// Keep it for as long as the others did, or a busy goroutine would
			// get a whole slice of Go's for each of ours.
			back := g.now()
			w.yieldAt = back + max(timeSlice, back-now)
		}
	}
	g.settle(l)
}
