package actor

import (
	"errors"
	"time"

	"github.com/cubby-go/cubby/internal/attach"
	"github.com/cubby-go/cubby/internal/lifecycle"
	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/internal/waits"
)

// afterHandler deals with the outcome of a handler, and with the asks it was given.
func (c *cell[M]) afterHandler(err error) {
	if err != nil {
		c.fail(err)
	} else {
		c.takeAsks(c.keepIfUnanswered)
	}
}

// fail answers a failure of an instance that is starting or running.
func (c *cell[M]) fail(err error) {
	defer c.failAsks(err)
	flags := c.Flags()
	if flags.Killed() || flags.RestartRequested() {
		// The instance is going anyway, and err is most likely its cancellation.
		if wrapsPanic(err) {
			c.report(err, Resume)
		}
		if flags.Killed() {
			c.End(ErrKilled)
		} else {
			c.followSibling()
		}
		return
	}
	directive, delay := c.decide(err)
	last := flags.Stopping()
	if c.feed != nil && c.feed.stopping() {
		last, delay = true, 0 // what it has left to do is there, and not in its own mailbox
	}
	if directive == Restart && c.Phase() == lifecycle.Starting && (last || c.Restarts() == 0) {
		directive = Stop // as for Spawn, a first start gets one try; so does a last
	}
	c.report(err, directive)
	switch directive {
	case Resume:
	case Restart:
		c.RestartWithSiblings(err, delay)
		c.releaseWaiters(true)
	case Stop, Escalate:
		c.failForGood(err, directive)
	}
}

func (c *cell[M]) failForGood(err error, directive Directive) {
	if t, ok := c.maker.(throttle); ok {
		t.failed(&c.process)
	}
	var escalated error
	if directive == Escalate {
		escalated = escalationOf(c.String(), err)
	}
	c.noteFinalFailure(err)
	c.Fail(err, escalated)
}

func (p *process) followSibling() {
	p.Restart(supervise.ErrSiblingFailed, 0)
	p.releaseWaiters(false)
}

// releaseWaiters fails the waits that a restart would wait for in vain. A group is searched
// once, by the member that leads its restart.
func (p *process) releaseWaiters(leads bool) {
	p.failDescendantsAsks()
	waits.Restarting(&p.Process, leads)
}

// decide applies the actor's policy to a failure. The delay is that of a Restart.
func (p *process) decide(failure error) (_ Directive, delay time.Duration) {
	policy := p.restartPolicy()
	directive := Restart
	if policy.Decide != nil {
		p.kind.sys.callHook("RestartPolicy.Decide", func() {
			d := policy.Decide(failure)
			if d < Restart || d > Escalate {
				panic(errors.New("unknown " + d.String()))
			}
			directive = d
		})
	}
	if directive == Stop || directive == Escalate || directive == Resume && p.Phase() == lifecycle.Running {
		return directive, 0
	}
	history := attach.Get[restartHistory](&p.Attached)
	earlier := history.count(policy.Within)
	if earlier >= policy.Max {
		return Stop, 0
	}
	history.add(policy.Within)
	return Restart, policy.backoff(earlier, p.kind.sys.jitter)
}
