package reply

import (
	"context"
	"sync"
	"time"
)

// Waiting on two channels costs a quarter of a request more than waiting on one. So a
// waiter in constant use waits on its own channel only, and a timer signals that to
// make its user of the moment poll the context.
const (
	usesPerPoll = 256 // a timer is set once for this many waits
	usesThatPay = 4   // or at once, if the last one served this many
	pollAfter   = time.Millisecond
)

type signal bool

const (
	answered signal = true
	poll     signal = false
)

// A Pool lends answers what they wait on. A channel or timer must not leave its
// testing/synctest bubble, so a Pool must not either. Its zero value is ready to use.
type Pool struct {
	// Exact makes every wait notice the end of its context at once.
	Exact bool

	waiters sync.Pool
}

// Open prepares a zero Answer.
func (p *Pool) Open(a *Answer) {
	w, ok := p.waiters.Get().(*waiter)
	if !ok {
		w = &waiter{signals: make(chan signal, 2), exact: p.Exact}
	}
	a.waiter = w
}

// A waiter parks one goroutine at a time, which owns all but the first two fields.
type waiter struct {
	signals chan signal // holds at most one of each
	err     error       // written before the answer's signal

	timer    *time.Timer
	uses     int
	exact    bool
	pollDue  bool // a poll is on its way, or in signals
	answered bool // the answer's signal has been taken
}

// mayIgnore reports whether the caller may wait on signals alone.
func (w *waiter) mayIgnore(ctx context.Context) bool {
	if w.uses++; w.pollDue || ctx.Done() == nil {
		return true
	}
	if w.uses >= usesPerPoll && !w.exact {
		w.schedulePoll()
	}
	return w.pollDue
}

// take notes a signal, and reports whether it is the answer's.
func (w *waiter) take(s signal) bool {
	if s == poll {
		if w.pollDue = false; w.uses >= usesThatPay {
			w.uses = usesPerPoll
		}
	} else {
		w.answered = true
	}
	return w.answered
}

func (w *waiter) schedulePoll() {
	w.uses, w.pollDue = 0, true
	if w.timer == nil {
		w.timer = time.AfterFunc(pollAfter, func() { w.signals <- poll })
	} else {
		w.timer.Reset(pollAfter)
	}
}
