package loop

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/gauge"
	"github.com/cubby-go/cubby/waker"
)

// The bits of lane.mode. While work waits on a lane, either its worker has been
// woken for that very work, or the lane is guarded.
const (
	parked  = 1 << iota // no worker is running; whoever clears this wakes or starts one
	guarded             // a standby is watching; whoever sets this starts one
	closed              // the worker ends instead of parking
)

const (
	// laneBudget is the length of a turn: long enough to hide the cost of
	// scheduling, short enough that others do not wait long.
	laneBudget = 64

	// settleEvery is how many turns pass before a worker, which the Go scheduler
	// may have moved, says again which processor it is on.
	settleEvery = 64

	cacheLinePair = 128 // processors fetch adjacent lines together
)

// A lane is one managed loop: a line of ready tasks, and a worker goroutine
// that gives them turns.
type lane struct {
	inbox atomic.Pointer[Task] // LIFO: pushed by anyone, flushed under mu
	mode  atomic.Uint32

	// mu is never held during a turn, so a standby can always take the line away.
	mu     sync.Mutex
	line   taskList
	worker atomic.Pointer[waker.Waker] // identifies and parks the worker; set under mu

	// Written under mu, and sampled without it.
	turns     gauge.Gauge // turns begun
	crowded   gauge.Gauge // of those, the ones begun with others in line
	handovers gauge.Gauge

	group      *Group
	index      int
	goroutines atomic.Int32  // workers, past and present, and standbys
	lastSeen   atomic.Uint64 // turns, when another lane's standby last looked
	vigilance  int           // the standby's: see watch
	alarm      chan struct{} // ends the standby's nap

	_ [cacheLinePair]byte
}

// attend sees to it that work just put on the lane will run.
func (l *lane) attend() {
	for {
		switch mode := l.mode.Load(); {
		case mode&parked != 0:
			if l.mode.CompareAndSwap(mode, mode&^parked) {
				l.wakeWorker()
				return
			}
		case mode&guarded != 0:
			return
		case l.mode.CompareAndSwap(mode, mode|guarded):
			l.goroutines.Add(1)
			go l.standby()
			return
		}
	}
}

func (l *lane) wakeWorker() {
	if w := l.worker.Load(); w != nil {
		w.Wake()
		return
	}
	l.goroutines.Add(1)
	go l.work()
}

// work makes the calling goroutine the lane's worker, until it is replaced.
func (l *lane) work() {
	w := waker.New()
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
	var again *Task
	for n := 1; ; n++ {
		t := l.next(w, again)
		if t == nil {
			returned = true
			return
		}
		if n%settleEvery == 0 {
			l.group.settle(l)
		}
		again = nil
		if _, more := t.Runner.Turn(laneBudget); more {
			again = t
		}
	}
}

// appoint changes the worker, and wakes the old one, in case it is parked, to
// find that out. mu must be held.
func (l *lane) appoint(w *waker.Waker) {
	if old := l.worker.Swap(w); old != nil {
		old.Wake()
	}
}

// next puts again, if not nil, at the end of the line and returns the task at
// its front, parking until there is one. It returns nil if worker w is to end.
func (l *lane) next(w *waker.Waker, again *Task) *Task {
	for {
		l.mu.Lock()
		if l.worker.Load() != w {
			l.mu.Unlock()
			if again != nil {
				l.group.Ready(again)
			}
			return nil
		}
		if l.line.len == 0 || again != nil {
			l.flush()
		}
		if again != nil {
			l.line.push(again)
		}
		if l.line.len == 0 {
			if !l.park(w) {
				return nil
			}
			continue
		}
		t := l.line.pop()
		l.turns.Add(1)
		crowded := l.line.len > 0
		if crowded {
			l.crowded.Add(1)
		}
		l.mu.Unlock()
		// t may block, and the others' wake-ups may have been spent on this worker.
		if (crowded || l.inbox.Load() != nil) && l.mode.Load() != guarded {
			l.attend()
		}
		return t
	}
}

// flush moves the inbox to the end of the line. mu must be held.
func (l *lane) flush() {
	if l.inbox.Load() != nil {
		l.line.extend(reversed(l.inbox.Swap(nil)))
	}
}

// park releases mu and waits for work. It reports false if the lane is closed.
func (l *lane) park(w *waker.Waker) bool {
	// Captured before parked is set, after which anyone may wake w.
	seen := w.Count()
	mode := l.mode.Or(parked)
	if mode&closed != 0 {
		l.worker.Store(nil)
	}
	l.mu.Unlock()
	if mode&guarded != 0 {
		l.endNap()
	}
	// A Ready that pushed before parked was set woke nobody.
	if l.inbox.Load() != nil {
		l.attend()
	}
	if mode&closed != 0 {
		return false
	}
	_ = w.Wait(context.Background(), seen) // cannot fail without a deadline
	l.group.settle(l)
	return true
}

// replaceWorker leaves a running worker to finish its turn alone. The lane gets
// a new one as soon as it has work.
func (l *lane) replaceWorker() {
	if l.mode.Load()&parked != 0 {
		return
	}
	l.mu.Lock()
	l.appoint(nil)
	l.handovers.Add(1)
	l.mode.Or(parked)
	l.mu.Unlock()
	l.attendIfWaiting()
}

// attendIfWaiting follows a change of mode that may have left work unattended.
func (l *lane) attendIfWaiting() {
	if l.waiting() {
		l.attend()
	}
}

func (l *lane) waiting() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.line.len > 0 || l.inbox.Load() != nil
}

func (l *lane) close() {
	// Under mu, so a worker either sees closed as it parks, or has already
	// captured its count and is woken here.
	l.mu.Lock()
	defer l.mu.Unlock()
	l.mode.Or(closed)
	if w := l.worker.Load(); w != nil {
		w.Wake()
	}
}

func (l *lane) exit() {
	// Count, then load closed; Group.Close does the reverse.
	if l.goroutines.Add(-1) == 0 && l.mode.Load()&closed != 0 {
		l.group.exited.Wake()
	}
}
