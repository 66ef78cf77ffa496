package actor

import (
	"fmt"
	"time"
)

// A Timer delivers a message to the instance that made it, also to a full
// mailbox. It ends with that instance, and delivers nothing once the actor has
// been told to stop. Timers that fall due together are delivered in the order they
// were made.
type Timer struct {
	owner  *instance
	period time.Duration // of a periodic or idle timer
	mode   timerMode

	// Guarded by the owner's scope.mu.
	post  func(*Timer) // puts the message in the mailbox; nil once stopped
	when  time.Duration
	order uint64
	index int // in the heap, or -1
}

type timerMode uint8

const (
	once timerMode = iota
	periodic
	onceIdle
	stopIdle // stops the actor in place of a delivery
)

// After delivers msg once d has passed, which for d <= 0 is at once.
func (c *Context[M]) After(d time.Duration, msg M) *Timer { return c.startTimer(once, d, msg) }

// Every delivers msg each time d has passed. Like a [time.Ticker] it keeps its
// phase, and drops ticks for a slow receiver: at most one waits in the mailbox.
// d must be positive.
func (c *Context[M]) Every(d time.Duration, msg M) *Timer {
	return c.startPositive("Every: period", periodic, d, msg)
}

// AfterIdle delivers msg, once, when the actor has handled nothing for d, which
// must be positive. To stop an idle actor, see [WithIdleTimeout].
func (c *Context[M]) AfterIdle(d time.Duration, msg M) *Timer {
	return c.startPositive("AfterIdle: duration", onceIdle, d, msg)
}

func (c *Context[M]) startPositive(what string, mode timerMode, d time.Duration, msg M) *Timer {
	if d <= 0 {
		c.instance.reject(fmt.Errorf("actor: %s %v is not positive", what, d))
		return &Timer{}
	}
	return c.startTimer(mode, d, msg)
}

func (c *Context[M]) startTimer(mode timerMode, d time.Duration, msg M) *Timer {
	box := &c.cell().box
	t := &Timer{owner: &c.instance, period: d, mode: mode, index: -1}
	if mode >= onceIdle {
		c.instance.process.control.Or(idleTimed)
	}
	s := c.instance.scope()
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.ended {
		t.post = func(t *Timer) { _ = box.Inject(msg, t) } // a stopping actor gets no ticks
		s.timers.init(s, c.instance.process)
		s.timers.add(t, s.timers.now(), d)
	}
	return t
}

// Stop ends the timer. Called from the actor's handler, it also withdraws a
// message that is already in the mailbox. It may be called repeatedly, and on a
// nil or zero Timer.
func (t *Timer) Stop() {
	if t == nil || t.owner == nil {
		return
	}
	s := t.owner.scope()
	s.mu.Lock()
	defer s.mu.Unlock()
	t.post = nil
	s.timers.remove(t)
}

// due implements event. It also schedules the timer's next firing.
func (t *Timer) due(in *instance) bool {
	p := in.process
	if t.owner != in || p.control.Load()&stopping != 0 {
		return false
	}
	var early time.Duration
	if t.mode >= onceIdle {
		if early = t.period - p.idleFor(); early <= 0 && t.mode == stopIdle {
			if !p.expectsMore(in) {
				p.stop()
				return false
			}
			early = t.period
		}
	}
	s := in.scope()
	s.mu.Lock()
	defer s.mu.Unlock()
	switch now := s.timers.now(); {
	case t.post == nil:
		return false
	case early > 0:
		s.timers.add(t, now, early)
		return false
	case t.mode == periodic:
		s.timers.add(t, now, t.period-(now-t.when)%t.period)
	default:
		t.post = nil
	}
	return true
}
