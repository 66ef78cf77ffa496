package lanes

import (
	"context"
	"runtime"
	"runtime/pprof"
	"slices"
	"time"

	"github.com/cubby-go/cubby/internal/gauge"
	"github.com/cubby-go/cubby/waker"
)

const (
	// laneBudget is the length of a turn: long enough to hide the cost of
	// scheduling, short enough that others do not wait long.
	laneBudget = 64

	// breatheEvery is how many pieces of work a worker does between breaths.
	breatheEvery = 128

	// timeSlice is how long a worker keeps its processor when all are in use.
	timeSlice = 200 * time.Microsecond

	// maxSpares is how many replaced workers a lane keeps parked for the next
	// replacement, which a handler that asks brings about each time.
	maxSpares = 2
)

// A worker is a goroutine that gives turns.
type worker struct {
	*waker.Waker
	steps   gauge.Gauge   // odd during a turn
	yieldAt time.Duration // from the group's epoch; 0 until the first breath after a sleep

	_ [cacheLinePair - 24]byte
}

// inTurn may lag a moment behind, so it is for those who keep asking. w may be nil.
func (w *worker) inTurn() bool { return w != nil && w.steps.Load()&1 != 0 }

// begin makes a new goroutine the lane's, not that of whoever's send started it.
func begin() { pprof.SetGoroutineLabels(context.Background()) }

// work makes the calling goroutine the lane's worker, until it is not needed.
func (l *lane) work() {
	begin()
	w := &worker{Waker: waker.New()}
	l.mu.Lock()
	l.appoint(w)
	l.mode.And(^uint32(parked))
	l.mu.Unlock()

	returned := false
	defer func() {
		if !returned && l.worker.Load() == w { // a turn called runtime.Goexit
			l.replaceWorker()
		}
		l.exit()
	}()
	l.group.settle(l)
	for t, done := l.next(w, nil), 0; t != nil; t = l.next(w, t) {
		w.steps.Add(1)
		used, again := t.Runner.Turn(laneBudget)
		w.steps.Add(1)
		if !again {
			t = nil
		}
		if done += max(used, 1); done >= breatheEvery {
			done = 0
			l.breathe(w)
		}
	}
	returned = true
}

// breathe says again which processor the worker is on, since Go may have moved it.
// If it is time, it also yields that processor.
//
// A goroutine that a turn has woken is queued behind the worker. With no processor
// free to steal it, it would wait 10 ms for the worker to be pre-empted.
func (l *lane) breathe(w *worker) {
	g := l.group
	if now := time.Since(g.epoch); now > w.yieldAt {
		fresh := w.yieldAt == 0
		w.yieldAt = now + timeSlice
		if !fresh && l.parkedNeighbour() == nil {
			runtime.Gosched()
			// Keep it for as long as the others did, or a busy goroutine would
			// get a whole slice of Go's for each of ours.
			back := time.Since(g.epoch)
			w.yieldAt = back + max(timeSlice, back-now)
		}
	}
	g.settle(l)
}

// next puts again, if not nil, at the end of the line and returns the task at
// its front, parking until there is one. It returns nil if worker w is to end.
func (l *lane) next(w *worker, again *Task) *Task {
	// A lone task needs no lock. A worker that is replaced just now gives one turn
	// too many, which is harmless: any goroutine may give a turn.
	var arrived *Task
	if !l.lined.Load() && l.worker.Load() == w {
		if l.inbox.Load() != nil {
			arrived = l.inbox.Swap(nil)
		}
		switch {
		case arrived == nil && again != nil:
			return l.beginTurn(again)
		case arrived != nil && arrived.next == nil && again == nil:
			return l.beginTurn(arrived)
		}
	}
	for {
		l.mu.Lock()
		l.line.extend(reversed(arrived))
		if l.line.len == 0 || again != nil {
			l.flush()
		}
		if again != nil {
			l.line.push(again)
		}
		arrived, again = nil, nil
		switch {
		case l.worker.Load() != w:
			if !l.standAside(w) {
				return nil
			}
		case l.line.len == 0:
			if !l.park(w) {
				return nil
			}
		default:
			// A Wake meant for an earlier worker may have reached this one, with the
			// lane still parked. The next Ready would then wake it in mid-turn, and
			// start no standby: the other half is in attend.
			if l.mode.Load()&parked != 0 {
				l.mode.And(^uint32(parked))
			}
			t := l.line.pop()
			if l.line.len > 0 {
				l.crowded.Add(1)
			}
			l.unlock()
			return l.beginTurn(t)
		}
	}
}

func (l *lane) beginTurn(t *Task) *Task {
	l.turns.Add(1)
	// t may block, and the others' wake-ups may have been spent on this worker.
	if l.mode.Load() != guarded {
		l.attendIfWaiting()
	}
	return t
}

// park releases mu and waits for work. It reports false if the lane is closed.
func (l *lane) park(w *worker) bool {
	// Captured before parked is set, after which anyone may wake w.
	seen := w.Count()
	mode := l.mode.Or(parked)
	if mode&closed != 0 {
		l.worker.Store(nil)
	}
	l.unlock()
	if mode&guarded != 0 {
		l.endNap()
	}
	// A Ready that pushed before parked was set woke nobody.
	l.attendIfWaiting()
	if mode&closed != 0 {
		return false
	}
	l.sleep(w, seen)
	return true
}

// standAside releases mu, and parks a replaced worker as a spare. It reports false
// if the lane does not want one.
func (l *lane) standAside(w *worker) bool {
	seen := w.Count() // under mu, before anyone can appoint w or close the lane
	keep := slices.Contains(l.spares, w)
	if !keep && len(l.spares) < maxSpares && l.mode.Load()&closed == 0 {
		l.spares, keep = append(l.spares, w), true
	}
	l.unlock()
	l.attendIfWaiting() // for what this worker has just put in line
	if keep {
		l.sleep(w, seen)
	}
	return keep
}

func (l *lane) sleep(w *worker, seen uint32) {
	_ = w.Wait(context.Background(), seen) // cannot fail without a deadline
	w.yieldAt = 0
	l.group.settle(l)
}
