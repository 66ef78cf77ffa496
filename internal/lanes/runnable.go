package lanes

import (
	"sync/atomic"

	"github.com/cubby-go/cubby/loop"
	"github.com/cubby-go/cubby/mailbox"
)

// affinityWakes is how many wake-ups a runnable spends on its lane once that has
// proved to be the waker's. Finding out the waker's lane costs a fifth of a hop.
const affinityWakes = 15

// A Runnable is a Runner's place in a run queue. Once woken, it must not be woken again
// until its turn has begun, and then only if that turn will not ask for another. A
// mailbox's wake-up obeys that rule, which gives the fields one writer at a time.
type Runnable struct {
	Runner loop.Runner

	next       *Runnable
	home       atomic.Pointer[lane] // where it runs or last ran; WillBlock reads it at any time
	hints      atomic.Uint32        // see apart
	budget     uint16               // of its next turn: see adjustBudget
	affinity   uint8                // wake-ups left before it asks for the waker's lane
	backlogged bool                 // its last turn asked for another
}

// Wake gives r, which must be registered, a turn soon. It never blocks. A panic in
// the turn is not recovered.
func (r *Runnable) Wake() {
	l := r.home.Load()
	if r.detached() && l.sched.admitUnstarted() {
		r.wakeApart(true)
		return
	}
	if r.affinity > 0 {
		r.affinity--
	} else if local := l.sched.localLane(); local == l {
		r.affinity = affinityWakes
	} else {
		l = local
	}
	for {
		r.next = l.inbox.Load()
		if l.inbox.CompareAndSwap(r.next, r) {
			break
		}
	}
	// Push, then load the mode; park and standby change the mode, then look
	// for work. So the runnable is never left on a lane with neither a woken
	// worker nor a standby.
	if l.mode.Load() != hasStandby {
		l.notify()
	}
}

// BeginWake implements mailbox.Monitor, as the Runner must.
func (r *Runnable) BeginWake() { r.Runner.(mailbox.Monitor).BeginWake() }

// EndWake implements mailbox.Monitor.
func (r *Runnable) EndWake() { r.Runner.(mailbox.Monitor).EndWake() }

// WillBlock says that r's turn is about to block, so that its lane moves on at once
// and not when the standby notices. It is only a hint.
func (r *Runnable) WillBlock() {
	if r.onLane() {
		r.home.Load().replaceWorker()
	}
}

// A LockWait is a part of a turn that waits only for mutexes that are soon released.
type LockWait struct{ worker *worker }

// BeginLockWait asks the standby to leave r's worker in place until End. Were it replaced,
// the next turn might queue for the same mutex, and so on until every ready runnable held a
// goroutine. It is only a hint, and does nothing unless r is registered.
func (r *Runnable) BeginLockWait() LockWait {
	if l := r.home.Load(); l != nil && r.onLane() {
		if w := l.worker.Load(); w != nil {
			w.lockWaits.Add(1)
			return LockWait{w}
		}
	}
	return LockWait{}
}

// End must be called once.
func (lw LockWait) End() {
	if lw.worker != nil {
		lw.worker.lockWaits.Add(-1)
	}
}
