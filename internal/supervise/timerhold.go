package supervise

import (
	"sync"
	"sync/atomic"
	"time"
)

// Periodic timers can keep a tree busy for ever, so a watcher holds them back until the work that they
// have caused is done. But other work may need them, and nothing tells which is which. So a hold comes
// only after a round in which a timer has fired, and lasts only as long as is likely to help:
//
//   - While the watcher waits for ticks, twice as long as it did in that round.
//   - While it waits for other work, leastHold at first, and then four times as long with each hold, up
//     to four times that round. Holds that are in vain even then become ever more seldom.
const leastHold = 10 * time.Millisecond

// A workKind is what a watcher is waiting for.
type workKind uint8

const (
	otherWork workKind = iota
	ticks
	workKinds
)

// A timerHold is a watcher's, and only pass is for other goroutines.
type timerHold struct {
	gate  atomic.Pointer[chan struct{}] // of the latest hold, and closed at its end
	fired atomic.Bool                   // a timer has, since afterRound

	kind   workKind
	since  time.Time                // when it began to wait for that; zero while timers do not matter
	waited [workKinds]time.Duration // in this round

	open   func()                   // ends the hold; nil unless there is one
	expiry *time.Timer              // calls open
	left   [workKinds]time.Duration // of the hold
	trial  time.Duration            // the limit of the next on other work, or 0 before the first
	pause  time.Duration            // to follow the hold
	next   time.Time                // when there may be another
}

func (h *timerHold) pass() {
	if gate := h.gate.Load(); gate != nil {
		<-*gate
	}
	h.fired.Store(true)
}

// matter reports whether a timer has fired in this round, or is being held back.
func (h *timerHold) matter() bool { return h.open != nil || h.fired.Load() }

// waitFor charges the time since its last call to the kind of work that it was given then.
func (h *timerHold) waitFor(kind workKind) {
	now := time.Now()
	if !h.since.IsZero() {
		h.waited[h.kind] += now.Sub(h.since)
		h.left[h.kind] -= now.Sub(h.since)
	}
	if h.open != nil && kind != h.kind && h.expiry.Stop() {
		h.expiry.Reset(h.left[kind])
	}
	h.kind, h.since = kind, now
}

// lookAgainIn returns how long the watcher may wait, and yet measure the round to within a quarter.
func (h *timerHold) lookAgainIn() time.Duration {
	return max((h.waited[otherWork]+h.waited[ticks])/4, time.Millisecond)
}

// afterRound follows a round that has not ended in quiet, and may begin a hold.
func (h *timerHold) afterRound() {
	if !h.matter() {
		return
	}
	h.waitFor(otherWork)
	if h.open != nil && h.expired() {
		h.open = nil
	}
	fired := h.fired.Swap(false)
	if h.open == nil && fired && !h.since.Before(h.next) {
		h.begin()
	}
	h.waited = [workKinds]time.Duration{}
	if h.open == nil {
		h.since = time.Time{}
	}
}

func (h *timerHold) expired() bool {
	select {
	case <-*h.gate.Load():
		return true
	default:
		return false
	}
}

func (h *timerHold) begin() {
	h.left[ticks] = leastHold + 2*h.waited[ticks]
	likely := leastHold + 4*(h.waited[otherWork]+h.waited[ticks])
	if trial := max(h.trial, leastHold); trial < likely {
		h.left[otherWork], h.trial, h.pause = trial, 4*trial, 2*trial
	} else {
		h.left[otherWork], h.pause = likely, 2*max(h.pause, likely)
	}
	h.next = h.since.Add(h.left[otherWork] + h.pause)
	gate := make(chan struct{})
	h.gate.Store(&gate)
	h.open = sync.OnceFunc(func() { close(gate) })
	h.expiry = time.AfterFunc(h.left[otherWork], h.open)
}

func (h *timerHold) release() {
	if h.open != nil {
		h.expiry.Stop()
		h.open()
	}
}
