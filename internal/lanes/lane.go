package lanes

import (
	"sync"
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/gauge"
)

// The bits of lane.mode. While work waits on a lane, either its worker has been
// woken for that very work, or the lane has a standby.
const (
	parked     = 1 << iota // no worker is running; whoever clears this wakes or starts one
	hasStandby             // a standby monitors the lane; whoever sets this starts one
	closed                 // workers end instead of parking
)

const cacheLinePair = 128 // processors fetch adjacent cache lines together

// A lane is a run queue, and a worker goroutine that gives turns to what is in it.
type lane struct {
	inbox  atomic.Pointer[Runnable] // LIFO: pushed by anyone, taken whole
	mode   atomic.Uint32
	queued atomic.Bool // runq is not empty, or is about to get the inbox; set under mu

	// mu is never held during a turn, so a standby can always take the run queue away.
	mu     sync.Mutex
	runq   runQueue
	worker atomic.Pointer[worker] // nil until one is needed; set under mu
	spares []*worker              // replaced workers, parked

	// For statistics and the standby's policy. A count may be lost at a hand-over.
	turns     gauge.Gauge // turns begun
	contended gauge.Gauge // of those, the ones begun with others in runq
	done      gauge.Gauge // pieces of work
	handovers gauge.Gauge

	sched        *Scheduler
	holding      atomic.Bool // its worker is holding back: see floodMeter
	floodedUntil gauge.Gauge // see flooded
	index        int
	goroutines   atomic.Int32  // workers, past and present, and standbys
	lastSeen     atomic.Uint64 // turns, when another lane's standby last looked
	noSleepLeft  int           // the standby's: see monitor
	standbyWake  chan struct{} // ends the standby's sleep

	_    [cacheLinePair]byte
	idle idleGoroutines
	_    [cacheLinePair]byte
}

// unlock releases mu, having brought queued up to date.
func (l *lane) unlock() {
	if queued := l.runq.len > 0; l.queued.Load() != queued {
		l.queued.Store(queued)
	}
	l.mu.Unlock()
}

// flush moves the inbox to the end of the run queue. mu must be held.
func (l *lane) flush() {
	if l.inbox.Load() == nil {
		return
	}
	// Set queued, then empty the inbox; workPending reads them the other way round.
	// So runnables on their way from one to the other are not overlooked.
	if !l.queued.Load() {
		l.queued.Store(true)
	}
	l.runq.extend(reversed(l.inbox.Swap(nil)))
}

func (l *lane) workPending() bool { return l.inbox.Load() != nil || l.queued.Load() }

// notifyIfWorkPending follows a change that may have left work with neither
// a woken worker nor a standby.
func (l *lane) notifyIfWorkPending() {
	if l.workPending() {
		l.notify()
	}
}

// notify sees to it that work just put on the lane will run: it wakes a parked
// lane, and gives a running one a standby.
func (l *lane) notify() {
	for {
		switch mode := l.mode.Load(); {
		case mode&parked != 0:
			if l.mode.CompareAndSwap(mode, mode&^parked) {
				l.wakeWorker()
				return
			}
		case mode&hasStandby != 0:
			return
		case l.mode.CompareAndSwap(mode, mode|hasStandby):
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

// setWorker changes the worker, and wakes the old one, in case it is parked, to
// find that out. mu must be held.
func (l *lane) setWorker(w *worker) {
	if old := l.worker.Swap(w); old != nil {
		old.Wake()
	}
}

// replaceWorker leaves a running worker to finish its turn alone. The lane gets
// another as soon as it has work.
func (l *lane) replaceWorker() {
	if l.mode.Load()&parked != 0 {
		return
	}
	l.mu.Lock()
	var spare *worker
	if last := len(l.spares) - 1; last >= 0 {
		spare, l.spares = l.spares[last], l.spares[:last]
	}
	l.setWorker(spare)
	l.handovers.Add(1)
	l.mode.Or(parked)
	l.mu.Unlock()
	l.notifyIfWorkPending()
}

// parkedNeighbour returns another lane that has nothing to do, if there is a processor for it.
func (l *lane) parkedNeighbour() *lane {
	lanes := l.sched.inUse()
	// With more lanes than processors, that many more must be parked.
	surplus := len(lanes) - int(l.sched.procs.Load())
	for i := 1; i < len(lanes); i++ {
		if other := &lanes[(l.index+i)%len(lanes)]; other.mode.Load()&parked != 0 {
			if surplus--; surplus < 0 {
				return other
			}
		}
	}
	return nil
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
	for _, w := range l.spares {
		w.Wake()
	}
	l.spares = nil
	l.idle.close()
}

func (l *lane) exit() {
	// Count, then load closed; Scheduler.Close does the reverse.
	if l.goroutines.Add(-1) == 0 && l.mode.Load()&closed != 0 {
		l.sched.exited.Wake()
	}
}
