package lanes

import (
	"context"
	"runtime/pprof"
	"slices"
	"sync/atomic"
	"time"

	"github.com/cubby-go/cubby/internal/gauge"
	"github.com/cubby-go/cubby/waker"
)

const (
	// maxSpares is how many replaced workers a lane keeps parked for the next
	// replacement, which a handler that asks brings about each time.
	maxSpares = 2
)

// A worker is a goroutine that gives turns.
type worker struct {
	*waker.Waker
	steps   gauge.Gauge   // odd during a turn
	yieldAt time.Duration // from the group's epoch; 0 until the first breath after a sleep
	done    int           // pieces of work since its last breath
	seen    uint32        // the count that it is to wait on
	briefs  atomic.Int32  // those begun in its time that have not ended
	woken   bool          // it has not looked for work since it waited

	_ [cacheLinePair - 41]byte
}

// inTurn may lag a moment behind, so it is for those who keep asking. w may be nil.
func (w *worker) inTurn() bool { return w != nil && w.steps.Load()&1 != 0 }

func (w *worker) inBrief() bool { return w != nil && w.briefs.Load() > 0 }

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
	for again := (*Task)(nil); ; {
		t, stay := l.next(w, again)
		if again = nil; t == nil {
			if !stay {
				returned = true
				return
			}
			// Here and not deeper, since each return after a goroutine switch is mispredicted.
			_ = w.Wait(context.Background(), w.seen) // cannot fail without a deadline
			w.yieldAt, w.woken = 0, true
			l.group.settle(l)
			continue
		}
		l.beginTurn(t)
		began := l.group.startClock(t)
		w.steps.Add(1)
		used, more := t.Runner.Turn(int(t.budget))
		w.steps.Add(1)
		// Unless it asked for more, t may be another worker's by now.
		if w.done += max(used, 1); more || w.done >= breatheEvery {
			now := l.group.now()
			if more {
				again = t
				t.pace(used, began, now)
			}
			l.breathe(w, now)
		}
	}
}

// next puts again, if not nil, at the end of the line and returns the task at its
// front. If there is none for w, it reports whether w is to wait rather than end.
func (l *lane) next(w *worker, again *Task) (t *Task, stay bool) {
	// A lone task needs no lock. A worker that is replaced just now gives one turn
	// too many, which is harmless: any goroutine may give a turn.
	var arrived *Task
	if !l.lined.Load() && l.worker.Load() == w {
		if l.inbox.Load() != nil {
			arrived = l.inbox.Swap(nil)
		}
		switch {
		case w.woken: // and so must look at parked, under mu: see below
		case arrived == nil && again != nil:
			return again, true
		case arrived != nil && arrived.next == nil && again == nil:
			return arrived, true
		}
	}
	l.mu.Lock()
	if arrived != nil {
		l.line.extend(reversed(arrived))
	}
	if l.line.len == 0 || again != nil {
		l.flush()
	}
	if again != nil {
		l.line.push(again)
	}
	// Captured under mu, and before parked is set, after which anyone may wake w.
	w.seen, w.woken = w.Count(), false
	switch {
	case l.worker.Load() != w:
		return nil, l.standAside(w)
	case l.line.len == 0:
		return nil, l.park()
	}
	// A Wake meant for an earlier worker may have reached this one, with the lane
	// still parked. The next task would then wake it in mid-turn, and start no
	// standby: the other half is in attend.
	if l.mode.Load()&parked != 0 {
		l.mode.And(^uint32(parked))
	}
	if t = l.line.pop(); l.line.len > 0 {
		l.crowded.Add(1)
		t.stays = 0 // a crowd gets shared, and then t's wakers are on many lanes
	}
	l.unlock()
	return t, true
}

func (l *lane) beginTurn(t *Task) {
	l.turns.Add(1)
	if t.home.Load() != l {
		t.home.Store(l)
		t.stays = 0
	}
	// t may block, and the others' wake-ups may have been spent on this worker.
	if l.mode.Load() != guarded {
		l.attendIfWaiting()
	}
}

// park releases mu, and leaves the lane to be woken. It reports false if it is closed.
func (l *lane) park() bool {
	mode := l.mode.Or(parked)
	if mode&closed != 0 {
		l.worker.Store(nil)
	}
	l.unlock()
	if mode&guarded != 0 {
		l.endNap()
	}
	// A task that was pushed before parked was set woke nobody.
	l.attendIfWaiting()
	return mode&closed == 0
}

// standAside releases mu, and parks a replaced worker as a spare. It reports false
// if the lane does not want one.
func (l *lane) standAside(w *worker) bool {
	keep := slices.Contains(l.spares, w)
	if !keep && len(l.spares) < maxSpares && l.mode.Load()&closed == 0 {
		l.spares, keep = append(l.spares, w), true
	}
	l.unlock()
	l.attendIfWaiting() // for what this worker has just put in line
	return keep
}
