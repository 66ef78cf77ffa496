package lanes

import (
	"sync"
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/gauge"
)

// The bits of lane.mode. While work waits on a lane, either its worker has been
// woken for that very work, or the lane is guarded.
const (
	parked  = 1 << iota // no worker is running; whoever clears this wakes or starts one
	guarded             // a standby is watching; whoever sets this starts one
	closed              // workers end instead of parking
)

const cacheLinePair = 128 // processors fetch adjacent lines together

// A lane is one managed loop: a line of ready tasks, and a worker goroutine
// that gives them turns.
type lane struct {
	inbox atomic.Pointer[Task] // LIFO: pushed by anyone, taken whole
	mode  atomic.Uint32
	lined atomic.Bool // line is not empty, or is about to get the inbox; set under mu

	// mu is never held during a turn, so a standby can always take the line away.
	mu     sync.Mutex
	line   taskList
	worker atomic.Pointer[worker] // nil until one is needed; set under mu
	spares []*worker              // replaced workers, parked

	// For statistics and the standby's policy. A count may be lost at a hand-over.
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

// unlock releases mu, having brought lined up to date.
func (l *lane) unlock() {
	if lined := l.line.len > 0; l.lined.Load() != lined {
		l.lined.Store(lined)
	}
	l.mu.Unlock()
}

// flush moves the inbox to the end of the line. mu must be held.
func (l *lane) flush() {
	if l.inbox.Load() == nil {
		return
	}
	// Set lined, then empty the inbox; waiting reads them the other way round. So
	// tasks on their way from one to the other are not overlooked.
	if !l.lined.Load() {
		l.lined.Store(true)
	}
	l.line.extend(reversed(l.inbox.Swap(nil)))
}

func (l *lane) waiting() bool { return l.inbox.Load() != nil || l.lined.Load() }

// attendIfWaiting follows a change that may have left work unattended.
func (l *lane) attendIfWaiting() {
	if l.waiting() {
		l.attend()
	}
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

// appoint changes the worker, and wakes the old one, in case it is parked, to
// find that out. mu must be held.
func (l *lane) appoint(w *worker) {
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
	l.appoint(spare)
	l.handovers.Add(1)
	l.mode.Or(parked)
	l.mu.Unlock()
	l.attendIfWaiting()
}

// parkedNeighbour returns another lane that has nothing to do, or nil.
func (l *lane) parkedNeighbour() *lane {
	lanes := l.group.lanes
	for i := 1; i < len(lanes); i++ {
		if other := &lanes[(l.index+i)%len(lanes)]; other.mode.Load()&parked != 0 {
			return other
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
}

func (l *lane) exit() {
	// Count, then load closed; Group.Close does the reverse.
	if l.goroutines.Add(-1) == 0 && l.mode.Load()&closed != 0 {
		l.group.exited.Wake()
	}
}
