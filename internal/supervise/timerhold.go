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
//     to four times that round.
//
// Timers then run for twice as long as they were held. That doubles with each hold which had all the time
// that it was likely to need.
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
	latest atomic.Pointer[hold]
	fired  atomic.Bool // a timer has, since afterRound

	kind    workKind
	since   time.Time                // when it began to wait for that; zero while timers do not matter
	waited  [workKinds]time.Duration // in this round, while timers ran: a hold may be what work waits for
	stalled time.Duration            // in this round, while they did not

	current *hold         // the latest, until afterRound has seen its end
	trial   time.Duration // the limit of the next on other work, or 0 before the first
	inVain  int           // holds that had all the time that they were likely to need
	next    time.Time     // when there may be another
}

type hold struct {
	began, ended time.Time // ended is written before gate is closed
	gate         chan struct{}
	end          func()
	expiry       *time.Timer // calls end
	left         [workKinds]time.Duration
	trial        bool // it has less time for other work than that is likely to need
}

func (h *hold) over() bool {
	select {
	case <-h.gate:
		return true
	default:
		return false
	}
}

func (h *timerHold) pass() {
	if latest := h.latest.Load(); latest != nil {
		<-latest.gate
	}
	h.fired.Store(true)
}

// matter reports whether a timer has fired in this round, or is being held back.
func (h *timerHold) matter() bool { return h.current != nil || h.fired.Load() }

// waitFor charges the time since its last call to the kind of work that it was given then.
func (h *timerHold) waitFor(kind workKind) {
	now := time.Now()
	var spent time.Duration
	if !h.since.IsZero() {
		spent = now.Sub(h.since)
	}
	switch c := h.current; {
	case c == nil || c.over() && !c.ended.After(h.since):
		h.waited[h.kind] += spent
	default:
		h.stalled += spent
		c.left[h.kind] -= spent
		if kind != h.kind && c.expiry.Stop() {
			c.expiry.Reset(c.left[kind])
		}
	}
	h.kind, h.since = kind, now
}

// lookAgainIn returns how long the watcher may wait, and yet measure the round to within a quarter.
func (h *timerHold) lookAgainIn() time.Duration {
	return max((h.waited[otherWork]+h.waited[ticks]+h.stalled)/4, time.Millisecond)
}

// afterRound follows a round that has not ended in quiet, and may begin a hold.
func (h *timerHold) afterRound() {
	if !h.matter() {
		return
	}
	h.waitFor(otherWork)
	if c := h.current; c != nil && c.over() {
		const mostDoublings = 10
		if !c.trial || c.left[ticks] <= 0 {
			h.inVain = min(h.inVain+1, mostDoublings)
		}
		h.current, h.next = nil, c.ended.Add(2*c.ended.Sub(c.began)<<h.inVain)
	}
	fired := h.fired.Swap(false)
	if h.current == nil && fired && !h.since.Before(h.next) {
		h.begin()
	}
	h.waited, h.stalled = [workKinds]time.Duration{}, 0
	if h.current == nil {
		h.since = time.Time{}
	}
}

func (h *timerHold) begin() {
	c := &hold{began: h.since, gate: make(chan struct{})}
	likely, trial := leastHold+4*(h.waited[otherWork]+h.waited[ticks]), max(h.trial, leastHold)
	c.left[ticks], c.left[otherWork] = leastHold+2*h.waited[ticks], min(trial, likely)
	c.trial = trial < likely
	if c.trial {
		h.trial = 4 * trial
	}
	c.end = sync.OnceFunc(func() {
		c.ended = time.Now()
		close(c.gate)
	})
	c.expiry = time.AfterFunc(c.left[otherWork], c.end)
	h.current = c
	h.latest.Store(c)
}

func (h *timerHold) release() {
	if c := h.current; c != nil {
		c.expiry.Stop()
		c.end()
	}
}
