// Package timers keeps many timers behind one runtime timer, so that they fire in order
// and without a goroutine each.
package timers

import (
	"math"
	"runtime"
	"sync"
	"time"
)

// firingRun is how many timers fire before others get a chance at the lock.
const firingRun = 256

// A Queue fires its timers by due time, and then in the order they were started. It has
// no runtime timer pending while it is empty. Its zero value is ready to use, and it and
// its timers are safe for concurrent use. Set its fields before the first Start.
type Queue struct {
	// BeforeFiring is called without the lock each time that timers have fallen due.
	BeforeFiring func()

	// OnDue makes the queue fire nothing itself. It is called without the lock when a timer
	// has fallen due, and the owner answers with [Queue.Due].
	OnDue func()

	// OnLive is called under the lock when the first timer becomes live, and when the last
	// ends. Background timers do not count.
	OnLive func(live bool)

	mu      sync.Mutex
	pending timerHeap
	started uint64
	live    int
	epoch   time.Time // a Moment counts from here
	clock   *time.Timer
	owner   ownerState
	closed  bool
}

// A Moment is a place in a queue's order of firing.
type Moment struct {
	when  time.Duration
	order uint64
}

func (m Moment) before(other Moment) bool {
	return m.when < other.when || m.when == other.when && m.order < other.order
}

// A Timer is live from Start until it is stopped or its queue is closed. Firing does not
// end that, so whoever acts on a firing can tell whether it has been withdrawn since.
type Timer struct {
	// Period, if positive, has [Queue.Take] repeat the timer. Set it before Start.
	Period time.Duration

	queue *Queue

	// Guarded by queue.mu.
	fire  func() // nil once stopped
	due   Moment
	index int32 // in the heap, or -1

	// Background hides the timer from [Queue.OnLive]. Set it before Start.
	Background bool
}

// Start has fire called once d has passed. t must be new. Unless OnDue is set, fire runs under
// the queue's lock, so it must not block or use the queue. A closed queue starts nothing.
func (q *Queue) Start(t *Timer, d time.Duration, fire func()) {
	q.mu.Lock()
	defer q.unlock()
	if q.closed {
		return
	}
	if q.started++; q.started == 1 {
		q.epoch = time.Now()
	}
	t.queue, t.fire, t.due.order = q, fire, q.started
	q.count(t, 1)
	q.push(t, q.now(), d)
}

// Close stops all the timers.
func (q *Queue) Close() {
	q.mu.Lock()
	defer q.unlock()
	for i := range q.pending.len {
		t := *q.pending.at(i)
		t.fire, t.index = nil, -1
	}
	q.pending, q.closed = timerHeap{}, true
	q.setClock()
	if q.live > 0 && q.OnLive != nil {
		q.OnLive(false)
	}
	q.live = 0
}

// Stop ends t, and reports whether it was live. t may be a zero Timer.
func (t *Timer) Stop() (live bool) { return t.ifLive(func(q *Queue) { q.end(t) }) }

// Again makes a timer that has fired fire once more after d, if it is live.
func (t *Timer) Again(d time.Duration) (live bool) {
	return t.ifLive(func(q *Queue) { q.push(t, q.now(), d) })
}

// Repeat is Again for the next whole number of periods since t was due.
func (t *Timer) Repeat(period time.Duration) (live bool) {
	return t.ifLive(func(q *Queue) { q.repeat(t, period) })
}

func (t *Timer) ifLive(f func(*Queue)) bool {
	q := t.queue
	if q == nil {
		return false
	}
	q.mu.Lock()
	defer q.unlock()
	if t.fire == nil || q.closed {
		t.fire = nil
		return false
	}
	f(q)
	return true
}

func (q *Queue) now() time.Duration { return time.Since(q.epoch) }

func (q *Queue) count(t *Timer, delta int) {
	if t.Background {
		return
	}
	was := q.live > 0
	if q.live += delta; q.OnLive != nil && was != (q.live > 0) {
		q.OnLive(!was)
	}
}

func (q *Queue) push(t *Timer, now, d time.Duration) {
	t.due.when = now + min(max(d, 0), math.MaxInt64-now)
	if q.pending.push(t); t.index == 0 {
		q.setClock()
	}
}

func (q *Queue) repeat(t *Timer, period time.Duration) {
	now := q.now()
	q.push(t, now, period-(now-t.due.when)%period)
}

func (q *Queue) end(t *Timer) {
	t.fire = nil
	if i := t.index; i >= 0 {
		if q.pending.remove(t); i == 0 {
			q.setClock()
		}
	}
	q.count(t, -1)
}

// setClock sets the runtime timer for the earliest, or stops it if there is none.
func (q *Queue) setClock() {
	t := q.pending.earliest()
	if t == nil {
		q.owner = unaware
		q.stopClock()
		return
	}
	if q.owner != unaware {
		return
	}
	switch d := t.due.when - q.now(); {
	case d <= 0 && q.OnDue != nil:
		q.owner = toBeTold
	case t.due.when == math.MaxInt64: // never: a synctest bubble would spin at the end of its time
		q.stopClock()
	case q.clock == nil:
		q.clock = time.AfterFunc(d, q.onClock)
	default:
		q.clock.Reset(d)
	}
}

func (q *Queue) stopClock() {
	if q.clock != nil {
		q.clock.Stop()
	}
}

func (q *Queue) onClock() {
	if q.BeforeFiring != nil {
		q.BeforeFiring()
	}
	q.mu.Lock()
	defer q.unlock()
	if q.OnDue == nil {
		q.fireDue()
	}
	q.setClock()
}

func (q *Queue) fireDue() {
	for now, fired := q.now(), 1; ; fired++ {
		t := q.pending.earliest()
		if t == nil || t.due.when > now {
			return
		}
		q.pending.remove(t)
		if t.fire(); fired%firingRun == 0 {
			// Whoever acts on a firing needs the lock, and may be a loop with a time budget.
			q.mu.Unlock()
			runtime.Gosched()
			q.mu.Lock()
		}
	}
}
