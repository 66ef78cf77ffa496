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
	steps     gauge.Gauge   // odd during a turn
	yieldAt   time.Duration // from the scheduler's epoch; 0 until the first maybeYield after parking
	done      int           // pieces of work since the last maybeYield
	seen      uint32        // the count that it is to wait on
	lockWaits atomic.Int32  // those begun in its time that have not ended
	stalled   gauge.Gauge   // steps, when a standby last found it holding up the lane
	woken     bool          // it has not looked for work since it waited

	flood floodMeter

	_ [cacheLinePair]byte
}

// noteStalled is for a standby. w may be nil.
func (w *worker) noteStalled() {
	if w != nil {
		w.stalled.Set(w.steps.Load())
	}
}

// inTurn may lag a moment behind, so it is for those who keep asking. w may be nil.
func (w *worker) inTurn() bool { return w != nil && w.steps.Load()&1 != 0 }

func (w *worker) inLockWait() bool { return w != nil && w.lockWaits.Load() > 0 }

// clearProfilerLabels keeps a lane's new goroutine from counting as part of whoever's
// send started it.
func clearProfilerLabels() { pprof.SetGoroutineLabels(context.Background()) }

// work makes the calling goroutine the lane's worker, until it is not needed.
func (l *lane) work() {
	clearProfilerLabels()
	w := &worker{Waker: waker.New()}
	l.mu.Lock()
	l.setWorker(w)
	l.mode.And(^uint32(parked))
	l.mu.Unlock()

	returned := false
	defer func() {
		if !returned && l.worker.Load() == w { // a turn called runtime.Goexit
			l.replaceWorker()
		}
		l.exit()
	}()
	l.sched.setLocalLane(l)
	for again := (*Runnable)(nil); ; {
		r, stay := l.next(w, again)
		if again = nil; r == nil {
			if !stay {
				returned = true
				return
			}
			// Here and not deeper, since each return after a goroutine switch is mispredicted.
			_ = w.Wait(context.Background(), w.seen) // cannot fail without a deadline
			w.yieldAt, w.woken = 0, true
			l.sched.setLocalLane(l)
			continue
		}
		l.beginTurn(r)
		began := l.sched.startClock(r)
		w.steps.Add(1)
		used, more := r.Runner.Turn(int(r.budget))
		if w.stalled.Load() == w.steps.Load() {
			r.Detach()
		}
		w.steps.Add(1)
		// Unless it asked for more, r may be another worker's by now.
		if w.done += max(used, 1); more || w.done >= yieldCheckInterval {
			now := l.sched.now()
			if more {
				again = r
				r.adjustBudget(used, began, now)
			}
			l.maybeYield(w, now)
		}
		l.done.Add(used)
		m := &w.flood
		if m.turns, m.work = m.turns+1, m.work+used; m.turns >= windowTurns && !more && !l.queued.Load() {
			l.endWindow(m)
		}
	}
}

// next puts again, if not nil, at the end of the run queue and returns the runnable
// at its front. If there is none for w, it reports whether w is to wait rather than end.
func (l *lane) next(w *worker, again *Runnable) (r *Runnable, stay bool) {
	// A lone runnable needs no lock. A worker that is replaced just now gives one turn
	// too many, which is harmless: any goroutine may give a turn.
	var arrived *Runnable
	if !l.queued.Load() && l.worker.Load() == w {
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
		l.runq.extend(reversed(arrived))
	}
	if l.runq.len == 0 || again != nil {
		l.flush()
	}
	if again != nil {
		l.runq.push(again)
	}
	// Captured under mu, and before parked is set, after which anyone may wake w.
	w.seen, w.woken = w.Count(), false
	switch {
	case l.worker.Load() != w:
		return nil, l.parkSpare(w)
	case l.runq.len == 0:
		return nil, l.park()
	}
	// A Wake meant for an earlier worker may have reached this one, with the lane
	// still parked. The next runnable would then wake it in mid-turn, and start no
	// standby: the other half is in notify.
	if l.mode.Load()&parked != 0 {
		l.mode.And(^uint32(parked))
	}
	if r = l.runq.pop(); l.runq.len > 0 {
		l.contended.Add(1)
		r.affinity = 0 // a long queue gets shared, and then r's wakers are on many lanes
	}
	l.unlock()
	return r, true
}

func (l *lane) beginTurn(r *Runnable) {
	l.turns.Add(1)
	if r.hints.Load() != 0 {
		r.hints.Store(0)
	}
	if r.home.Load() != l {
		r.home.Store(l)
		r.affinity = 0
	}
	// r may block, and the others' wake-ups may have been spent on this worker.
	if l.mode.Load() != hasStandby {
		l.notifyIfWorkPending()
	}
}

// park releases mu, and leaves the lane to be woken. It reports false if it is closed.
func (l *lane) park() bool {
	mode := l.mode.Or(parked)
	if mode&closed != 0 {
		l.worker.Store(nil)
	}
	l.unlock()
	if mode&hasStandby != 0 {
		l.wakeStandby()
	}
	// A runnable that was pushed before parked was set woke nobody.
	l.notifyIfWorkPending()
	return mode&closed == 0
}

// parkSpare releases mu, and parks a replaced worker as a spare. It reports false
// if the lane does not want one.
func (l *lane) parkSpare(w *worker) bool {
	keep := slices.Contains(l.spares, w)
	if !keep && len(l.spares) < maxSpares && l.mode.Load()&closed == 0 {
		l.spares, keep = append(l.spares, w), true
	}
	l.unlock()
	l.notifyIfWorkPending() // for what this worker has just queued
	return keep
}
