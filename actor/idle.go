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
		if left := self.base().neededFor(d); left > 0 {
			t.Again(left)
		} else {
			in.Process().Stop()
		}
		return false
	})}
	t.timer.Background = true // nobody waits for an actor to time out
	t.start(d, func() { self.postEvent(t) })
}

// neededFor returns how much longer an actor that has handled nothing for d is to stay.
func (p *process) neededFor(d time.Duration) (left time.Duration) {
	now := p.kind.sys.uptime()
	p.Walk(func(q *supervise.Process) {
		// Whether it is working first: it notes its activity before it rests.
		other, last := processOf(q), time.Duration(0)
		working, own := other != p && cellOf(q).working(), other == p
		if p.kind.builtin && q.Parent() == &p.Process {
			own, last = true, other.lastActive()
		}
		if h := supervise.Owned[holds](q.Current()); h != nil {
			last = max(last, h.lastHeld(now))
		}
		if working || own && other.expectsMore() {
			last = now
		}
		left = max(left, d-(now-last))
	})
	return left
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

// AfterIdle delivers msg, once, when the actor has handled nothing for d, which
// must be positive. To stop an idle actor, see [WithIdleTimeout].
func (c *Context[M]) AfterIdle(d time.Duration, msg M) *Timer {
	if !c.checkPositive("AfterIdle: duration", d) {
		return &Timer{}
	}
	return c.startTimer(d, msg, onceIdleFor(c.cell(), d, (*timers.Timer).Stop))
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
