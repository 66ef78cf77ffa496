package timers

// This file is for an owner that sets OnDue, and runs the timers on a goroutine of its own:
// Due, then Take until there is no more, then Resume.

// An ownerState says who looks after a queue that is not empty. Either the runtime timer is
// set, or the owner has been told and will call Due or Resume, so no timer is forgotten.
type ownerState uint8

const (
	unaware  ownerState = iota // the runtime timer is set
	toBeTold                   // by unlock
	aware                      // the runtime timer is left alone, however many timers go
)

// unlock calls OnDue afterwards, so that it may use the queue.
func (q *Queue) unlock() {
	tell := q.owner == toBeTold
	if tell {
		q.owner = aware
	}
	if q.mu.Unlock(); tell {
		q.OnDue()
	}
}

// Due returns the present moment, and whether a timer is due by then. It reads the clock, so
// it does not depend on the runtime timer's goroutine having run. If it reports true, OnDue is
// not called again until Resume, or until the queue has been empty.
func (q *Queue) Due() (now Moment, due bool) {
	q.mu.Lock()
	defer q.unlock()
	now = Moment{q.now(), q.started}
	if due = q.dueBy(now) != nil; due {
		q.owner = aware
	} else {
		q.resume() // the timer that the owner was told of may have been stopped
	}
	return now, due
}

// Take returns the function of the earliest timer that was due at m, or nil, and whether
// there is another. It ends that timer, or repeats it if it has a Period. Timers started or
// repeated since m are not taken, even if the clock has stood still. It never calls OnDue.
func (q *Queue) Take(m Moment) (fire func(), more bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	t := q.dueBy(m)
	if t == nil {
		return nil, false
	}
	if fire, q.owner = t.fire, aware; t.Period > 0 {
		q.pending.remove(t)
		q.repeat(t, t.Period)
	} else {
		q.end(t)
	}
	return fire, q.dueBy(m) != nil
}

// Resume has OnDue called for the next timer, at once if that is due.
func (q *Queue) Resume() {
	q.mu.Lock()
	defer q.unlock()
	q.resume()
}

func (q *Queue) resume() {
	if q.owner == aware {
		q.owner = unaware
		q.setClock()
	}
}

func (q *Queue) dueBy(m Moment) *Timer {
	if t := q.pending.earliest(); t != nil && !m.before(t.due) {
		return t
	}
	return nil
}
