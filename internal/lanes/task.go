package lanes

import (
	"sync/atomic"

	"github.com/cubby-go/cubby/loop"
)

// loyalty is how many wake-ups a task spends on its lane once that has proved to be
// the waker's. Finding out the waker's lane costs a fifth of a hop.
const loyalty = 15

// A Task is a Runner's place in line. Once woken, it must not be woken again until
// its turn has begun, and then only if that turn will not ask for another. A
// mailbox's wake-up obeys that rule, which gives the fields one writer at a time.
type Task struct {
	Runner loop.Runner

	next   *Task
	home   atomic.Pointer[lane] // where it runs or last ran; Blocking reads it at any time
	stays  uint8                // wake-ups left before it asks for the waker's lane
	budget uint16               // of its next turn: see pace
	behind bool                 // its last turn asked for another
}

// Wake gives t, which a Group has adopted, a turn soon. It never blocks. A panic in
// the turn is not recovered.
func (t *Task) Wake() {
	l := t.home.Load()
	if t.stays > 0 {
		t.stays--
	} else if near := l.group.near(); near == l {
		t.stays = loyalty
	} else {
		l = near
	}
	for {
		t.next = l.inbox.Load()
		if l.inbox.CompareAndSwap(t.next, t) {
			break
		}
	}
	// Push, then load the mode; park and standby change the mode, then look
	// for work. So the task is never left on a lane that nobody attends.
	if l.mode.Load() != guarded {
		l.attend()
	}
}

// Blocking says that t's turn is about to block, so that its lane moves on at once
// and not when the standby notices. It is only a hint.
func (t *Task) Blocking() { t.home.Load().replaceWorker() }

// A Brief is a part of a turn that waits only for mutexes that are soon released.
type Brief struct{ worker *worker }

// BeginBrief asks the standby to bear with t's turn until End. Were its worker replaced,
// the next turn might queue for the same mutex, and so on until every ready task held a
// goroutine. It is only a hint, and does nothing unless a Group has adopted t.
func (t *Task) BeginBrief() Brief {
	if l := t.home.Load(); l != nil {
		if w := l.worker.Load(); w != nil {
			w.briefs.Add(1)
			return Brief{w}
		}
	}
	return Brief{}
}

// End must be called once.
func (b Brief) End() {
	if b.worker != nil {
		b.worker.briefs.Add(-1)
	}
}

// A taskList is a FIFO linked through its tasks.
type taskList struct {
	first, last *Task
	len         int
}

// reversed turns a LIFO chain into a list, oldest first.
func reversed(newest *Task) taskList {
	list := taskList{last: newest}
	for t := newest; t != nil; list.len++ {
		older := t.next
		t.next = list.first
		list.first, t = t, older
	}
	return list
}

func (l *taskList) extend(more taskList) {
	switch {
	case more.len == 0:
		return
	case l.len == 0:
		l.first = more.first
	default:
		l.last.next = more.first
	}
	l.last = more.last
	l.len += more.len
}

func (l *taskList) push(t *Task) { l.extend(taskList{t, t, 1}) }

// pop removes the oldest task. The list must not be empty.
func (l *taskList) pop() *Task {
	t := l.first
	l.first, t.next = t.next, nil
	if l.len--; l.len == 0 {
		l.last = nil
	}
	return t
}
