package actor

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cubby-go/cubby/internal/attach"
	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/internal/timers"
)

// WithIdleTimeout stops the actor once it has handled nothing for d. It is not idle while it
// has stashed messages, unanswered asks, [Context.Go] tasks or a [Context.Hold], or while a
// descendant is at work or has a hold. A pending timer does not keep it, but each tick counts as
// a message. What a pool's members have or do counts as the pool's own, except for their ticks.
//
// A message that comes just as the time is up either keeps the actor or is refused.
func WithIdleTimeout(d time.Duration) Option {
	return func(c *config) error {
		if d <= 0 {
			return fmt.Errorf("actor: WithIdleTimeout: duration %v is not positive", d)
		}
		c.afterStart = func(in *supervise.Instance) { stopWhenIdle(in, d) }
		return nil
	}
}

func stopWhenIdle(in *supervise.Instance, d time.Duration) {
	self := cellOf(in.Process())
	t := &Timer{owner: in, next: onceIdleFor(self, d, func(t *timers.Timer) bool {
		if left, stopped := stopUnlessNeeded(self, d); !stopped {
			t.Again(left)
		}
		return false
	})}
	t.timer.Background = true // nobody waits for an actor to time out
	t.start(d, func() { self.postEvent(t) })
}

// stopUnlessNeeded is for the turn of an actor that has handled nothing for d. If that is to
// stay, left is when to look again.
func stopUnlessNeeded(self untyped, d time.Duration) (left time.Duration, stopped bool) {
	p := self.base()
	s := idleSearch{root: p, now: p.kind.sys.uptime(), timeout: d}
	if needed, found := s.find(p); found {
		return d - (s.now - needed), false
	}
	// Work may have moved from a descendant that was still to be seen to one that had been.
	for _, seen := range s.descendants {
		if cellOf(&seen.Process).working() || seen.Handler() != seen.handler {
			return d, false
		}
	}
	// The mailbox last. This is the actor's turn, so what they have sent it is still there.
	if !self.closeIfIdle() {
		return 0, false
	}
	for _, seen := range s.descendants {
		seen.noteNeeded(s.now) // until its turn in this stop, so that it walks no subtree of its own
	}
	p.Stop()
	return 0, true
}

// An idleSearch looks for a reason why an actor has been needed within its timeout.
type idleSearch struct {
	root         *process
	now, timeout time.Duration
	descendants  []idleDescendant // those that gave none
}

type idleDescendant struct {
	*process
	handler uint64
}

// find returns the time of the first reason that it finds in p or below, and notes it on the way back.
func (s *idleSearch) find(p *process) (needed time.Duration, found bool) {
	handler := p.Handler()
	if needed = max(p.lastNeeded(), s.ownReason(p)); s.now-needed < s.timeout {
		return needed, true
	}
	if p != s.root {
		s.descendants = append(s.descendants, idleDescendant{p, handler})
	}
	for child := range p.Current().Children().Members() {
		if needed, found = s.find(processOf(child)); found {
			if p != s.root || !p.kind.builtin { // a pool has reasons that do not count for its ancestors
				p.noteNeeded(needed)
			}
			return needed, true
		}
	}
	return 0, false
}

// ownReason returns when p itself last gave the root a reason to stay, or 0.
func (s *idleSearch) ownReason(p *process) (last time.Duration) {
	// Whether it is working first: it notes its activity before it rests.
	working := p != s.root && cellOf(&p.Process).working()
	member := s.root.kind.builtin && p.Parent() == &s.root.Process
	ticking := working && member && cellOf(&p.Process).ticking()
	if working && !ticking || (p == s.root || member) && p.expectsMore() {
		return s.now
	}
	if member {
		last = p.lastActive()
	}
	if ticking { // which only puts the stop off, and by no fixed time, or that might end in the next tick
		last = max(last, s.now-s.timeout+1+p.kind.sys.jitter(s.timeout/8+1))
	}
	if h := supervise.Owned[holds](p.Current()); h != nil {
		last = max(last, h.lastHeld(s.now))
	}
	return last
}

func (p *process) expectsMore() bool {
	waiting, _ := p.countUnanswered()
	return waiting > 0 || p.stashed() > 0 || hasTasks(p.Current())
}

// trackMemberIdleness follows the start of a member of a pool whose idleness is timed.
func trackMemberIdleness(in *supervise.Instance) {
	p := in.Process()
	if a := attach.Find[activity](&p.Attached); a == nil {
		attach.Get[activity](&p.Attached).skipsEvents = true
	}
	cellOf(p).trackIdleness()
}

// holds is an instance's. It implements supervise.Resource.
type holds struct {
	count    atomic.Int64
	released atomic.Int64 // the uptime of the latest release
	closed   atomic.Bool
}

func (h *holds) Close() { h.closed.Store(true) }

func (h *holds) lastHeld(now time.Duration) time.Duration {
	if h.count.Load() > 0 && !h.closed.Load() {
		return now
	}
	return time.Duration(h.released.Load())
}

// Hold keeps [WithIdleTimeout] from stopping the actor until release is called, from when the
// timeout counts anew. Holds add up, and end with the instance. release may be called twice,
// and from any goroutine. Stop, Kill and [System.Drain] do not wait for a hold.
func (c *Context[M]) Hold() (release func()) {
	h, sys := supervise.Own[holds](c.own(), nil), c.System()
	if h == nil {
		return func() {}
	}
	h.count.Add(1)
	return sync.OnceFunc(func() {
		// The time first: lastHeld loads them the other way round.
		h.released.Store(int64(sys.uptime()))
		h.count.Add(-1)
	})
}

// AfterIdle delivers msg, once, when the actor has handled nothing for d, which must be positive,
// and no message waits. To stop an idle actor use [WithIdleTimeout], which no message can race.
func (c *Context[M]) AfterIdle(d time.Duration, msg M) *Timer {
	if !c.checkPositive("AfterIdle: duration", d) {
		return &Timer{}
	}
	self := c.cell()
	return c.startTimer(d, msg, onceIdleFor(self, d, func(t *timers.Timer) bool {
		if self.replaying || self.waitingWith(0) {
			t.Again(0) // behind that
			return false
		}
		return t.Stop()
	}))
}

// onceIdleFor returns a Timer.next that puts off then until the actor has been idle for d.
func onceIdleFor(self untyped, d time.Duration, then func(*timers.Timer) bool) func(*timers.Timer) bool {
	self.trackIdleness()
	return func(t *timers.Timer) bool {
		p := self.base()
		p.noteActivity()
		if left := d - (p.kind.sys.uptime() - p.lastActive()); left > 0 {
			t.Again(left)
			return false
		}
		return then(t)
	}
}
