package supervise

import (
	"context"
	"math"
	"time"
)

// A stopOrder is how far a closed family has come in stopping its members, youngest first.
// So those with an ID above some mark have been told. It is guarded by the family's mu.
type stopOrder struct {
	next     *Process // the youngest that has not been told
	limit    int      // of stopping; 0 for none
	stopping int      // those that have, and have not ended, and are not passed

	toldAbove   uint64 // as of notedAt
	notedAt     time.Time
	passedAbove uint64 // these were stuck, and no longer count against the limit
}

// StopAll closes the family and stops its members, as many at a time as its Rules allow.
func (f *Family) StopAll() {
	if f != nil {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.close()
	}
}

// KillAll closes the family and kills its members.
func (f *Family) KillAll() { f.killAllAfter(func() {}) }

func (f *Family) killAllAfter(first func()) {
	if f == nil {
		first()
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	first()
	for p := f.youngest; p != nil; p = p.older {
		p.Kill()
	}
	f.close()
}

// An Urgency is how near a tree's deadline is.
type Urgency uint8

// The urgencies.
const (
	Early    Urgency = iota // only note who is stopping
	HalfTime                // pass stuck members, and lift the default limit
	Late                    // lift any limit under which more have got stuck
)

// Hurry has the closed families of peers stop more members at a time. A member is stuck if it was
// already stopping at an earlier call, at least patience ago. Hurry gives up when ctx ends.
func (t *Tree) Hurry(ctx context.Context, urgency Urgency, patience time.Duration) {
	if urgency == HalfTime {
		// Store, then visit; a family that closes or an actor that stops later loads it.
		t.hurried.Store(true)
	}
	for p := range t.All() {
		if ctx.Err() != nil {
			return
		}
		if !p.Stopping() {
			continue
		}
		if urgency == HalfTime {
			p.Body().CloseMailbox() // again, for a body that looks at Hurried there
		}
		if f := p.Current().Children(); f != nil && f.rules.Peers {
			f.hurry(urgency, patience)
		}
	}
}

func (f *Family) hurry(urgency Urgency, patience time.Duration) {
	f.mu.Lock()
	defer f.mu.Unlock()
	o := f.order
	if o == nil || o.next == nil {
		return
	}
	stuck, due := 0, time.Since(o.notedAt) >= patience // it is not if several are shutting down
	for p := f.youngest; due && urgency != Early && p.id > o.toldAbove; p = p.older {
		if p.id <= o.passedAbove {
			stuck++
		}
	}
	switch {
	case urgency == HalfTime && f.rules.StopAtOnce == 0, urgency == Late && stuck > 0:
		o.limit = 0
	case stuck > 0:
		o.passedAbove, o.stopping = o.toldAbove, o.stopping-stuck
	}
	f.stopMore()
	if due && o.next != nil {
		o.toldAbove, o.notedAt = o.next.id, time.Now()
	}
}

// Hurried reports whether Hurry has been called on the actor's tree.
func (p *Process) Hurried() bool { return p.family.tree.hurried.Load() }

// The methods below are called under mu.

func (f *Family) close() {
	if f.closed {
		return
	}
	limit := max(f.rules.StopAtOnce, 0)
	if f.rules.StopAtOnce == 0 && (!f.rules.Peers || !f.tree.hurried.Load()) {
		limit = 1
	}
	f.closed = true
	f.order = &stopOrder{next: f.youngest, limit: limit, toldAbove: math.MaxUint64, passedAbove: math.MaxUint64}
	f.stopMore()
	f.signalIfEmpty()
}

func (f *Family) stopMore() {
	for o := f.order; o.next != nil && (o.limit == 0 || o.stopping < o.limit); {
		p := o.next
		o.next, o.stopping = p.older, o.stopping+1
		p.Stop()
	}
}

// leave precedes p's removal from a closed family.
func (o *stopOrder) leave(p *Process) {
	switch {
	case p == o.next:
		o.next = p.older
	case (o.next == nil || p.id > o.next.id) && p.id <= o.passedAbove:
		o.stopping--
	}
}

func (f *Family) signalIfEmpty() {
	switch {
	case f.youngest != nil:
	case f.parent != nil:
		f.parent.process.signal()
	default:
		close(f.tree.emptied)
	}
}
