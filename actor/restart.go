package actor

import (
	"context"
	"errors"
	"os"
	"slices"
	"time"

	"github.com/cubby-go/cubby/internal/attach"
	"github.com/cubby-go/cubby/internal/contain"
	"github.com/cubby-go/cubby/internal/lifecycle"
	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/internal/waits"
)

// afterHandler deals with the outcome of a handler, and with the asks it was given.
func (c *cell[M]) afterHandler(err error) {
	if err != nil {
		c.failReturning(err)
	} else {
		c.takeAsks(c.keepIfUnanswered)
	}
}

// A fault is a failure, and whose it is.
type fault struct {
	err       error // for everyone but the policy
	judged    error // for the policy: see markAnothers
	ofACaller bool  // who has left
}

// fail answers a failure of an instance that is starting or running.
func (c *cell[M]) fail(err error) { c.answer(fault{err: err, judged: err}) }

// failReturning is fail for an error that a handler of messages has returned.
func (c *cell[M]) failReturning(err error) {
	judged := markAnothers(err)
	c.answer(fault{err, judged, c.asked != nil && !isPanic(judged) && isLeaving(c.asked.ctx, err)})
}

// isLeaving reports whether err says no more than that the caller with this context has left.
func isLeaving(caller context.Context, err error) bool {
	var reasons []error
	// A context that is derived from it, or a connection, may be the first to see the deadline.
	if deadline, ok := caller.Deadline(); ok && time.Until(deadline) <= 0 {
		reasons = append(reasons, context.DeadlineExceeded, os.ErrDeadlineExceeded)
	}
	if caller.Err() != nil {
		reasons = append(reasons, caller.Err(), context.Cause(caller))
	}
	return len(reasons) > 0 && contain.Value(func() bool {
		return slices.ContainsFunc(reasons, func(reason error) bool { return errors.Is(err, reason) })
	}, false)
}

func (c *cell[M]) answer(f fault) {
	err := f.err
	defer c.failAsks(err)
	flags := c.Flags()
	if flags.Killed() || flags.RestartRequested() {
		// The instance is going anyway, and err is most likely its cancellation.
		if isPanic(f.judged) || wrapsRecovered(err) {
			c.report(err, Resume)
		}
		if flags.Killed() {
			c.End(ErrKilled)
		} else {
			c.followSibling()
		}
		return
	}
	directive, delay := c.decide(f)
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
func (p *process) decide(f fault) (_ Directive, delay time.Duration) {
	policy := p.restartPolicy()
	directive := Restart
	if policy.Decide != nil {
		p.kind.sys.callHook("RestartPolicy.Decide", func() {
			d := policy.Decide(f.judged)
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
	switch {
	case f.ofACaller && policy.Max > 0: // or callers could end any actor
	case earlier >= policy.Max:
		return Stop, 0
	default:
		history.add(policy.Within)
	}
	return Restart, policy.backoff(earlier, p.kind.sys.jitter)
}
