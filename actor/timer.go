package actor

import (
	"fmt"
	"time"

	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/internal/timers"
)

// A Timer delivers a message to the instance that made it, also to a full
// mailbox. It ends with that instance, and delivers nothing once the actor has
// been told to stop. Timers that fall due together are delivered in the order they
// were made.
type Timer struct {
	timer timers.Timer
	owner *supervise.Instance

	// next decides what follows a firing, and whether that is delivered. It runs in the
	// actor's turn, and reports false if the timer has been stopped.
	next func(*timers.Timer) (deliver bool)
}

// After delivers msg once d has passed, which for d <= 0 is at once.
func (c *Context[M]) After(d time.Duration, msg M) *Timer {
	return c.startTimer(d, msg, (*timers.Timer).Stop)
}

// Every delivers msg each time d has passed. Like a [time.Ticker] it keeps its
// phase, and drops ticks for a slow receiver: at most one waits in the mailbox.
// d must be positive.
func (c *Context[M]) Every(d time.Duration, msg M) *Timer {
	if !c.checkPositive("Every: period", d) {
		return &Timer{}
	}
	return c.startTimer(d, msg, func(t *timers.Timer) bool { return t.Repeat(d) })
}

func (c *Context[M]) checkPositive(what string, d time.Duration) bool {
	if d <= 0 {
		c.own().Fail(fmt.Errorf("actor: %s %v is not positive", what, d))
	}
	return d > 0
}

func (c *Context[M]) startTimer(d time.Duration, msg M, next func(*timers.Timer) bool) *Timer {
	self, t := c.cell(), &Timer{owner: &c.instance, next: next}
	t.start(d, func() { self.postEventWith(msg, t) })
	return t
}

// start does nothing once the owner has ended.
func (t *Timer) start(d time.Duration, post func()) {
	queue := supervise.Own(t.owner, func(q *timers.Queue) {
		p := t.owner.Process()
		sys := processOf(p).kind.sys
		resume := sys.hold("timer of", p)
		q.BeforeFiring = func() { sys.tree.AwaitTimers(); resume() }
		if hold := processOf(p).newLoopHold(); hold != nil {
			q.OnLive = hold.set
		}
	})
	if queue != nil {
		queue.Start(&t.timer, d, post)
	}
}

// Stop ends the timer. Called from the actor's handler, it also withdraws a
// message that is already in the mailbox. It may be called repeatedly, and on a
// nil or zero Timer.
func (t *Timer) Stop() {
	if t != nil {
		t.timer.Stop()
	}
}

// due implements event.
func (t *Timer) due(in *supervise.Instance) bool {
	return t.owner == in && !in.Process().Stopping() && t.next(&t.timer)
}
