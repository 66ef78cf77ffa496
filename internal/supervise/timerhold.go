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
//   - While it waits for other work, leastHold. That grows fourfold with each hold that was in vain,
//     as far as the round suggests, and the time between holds grows faster still.
const (
	leastHold = 10 * time.Millisecond
	mostHolds = 12 // beyond which nothing grows, so that nothing overflows
)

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
	since  time.Time                // when it began to wait for that
	waited [workKinds]time.Duration // in this round

	open   func()                   // ends the hold; nil unless there is one
	expiry *time.Timer              // calls open
	left   [workKinds]time.Duration // of the hold
	holds  int
	pause  time.Duration // to follow the hold
	next   time.Time     // when there may be another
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

// afterRound follows a round that has not ended in quiet, and may begin a hold.
func (h *timerHold) afterRound() {
	if !h.matter() {
		h.since, h.waited = time.Time{}, [workKinds]time.Duration{}
		return
	}
	h.waitFor(otherWork)
	switch {
	case h.open == nil && !h.since.Before(h.next):
		h.begin()
	case h.open != nil && h.expired():
		h.open, h.next = nil, h.since.Add(h.pause)
	}
	h.fired.Store(false)
	h.waited = [workKinds]time.Duration{}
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
	h.left[otherWork] = min(leastHold<<(2*h.holds), leastHold+4*(h.waited[otherWork]+h.waited[ticks]))
	h.pause = h.left[otherWork] << h.holds
	h.holds = min(h.holds+1, mostHolds)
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
