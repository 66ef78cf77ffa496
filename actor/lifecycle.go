package actor

import "github.com/cubby-go/cubby/internal/supervise"

// step takes the next step in the actor's life, and reports false if the turn is over.
func (c *cell[M]) step(budget int, used *int) bool {
	step := c.NextStep()
	if c.host != nil {
		c.holdLoopAfter(step)
	}
	switch step {
	case supervise.Continue:
	case supervise.Suspend:
		return false
	case supervise.Start:
		if *used++; c.postponed() {
			break
		}
		if err := c.start(false); err != nil {
			c.fail(err)
		}
	case supervise.Notify:
		if n, ok := c.NextNotice(); ok {
			*used++
			c.handleNotice(n)
		}
	case supervise.Restart:
		c.followSibling()
	case supervise.Drain:
		// If a slot write is under way, it will wake the mailbox when it is done.
		return c.drain(budget, used) || !c.box.Sleep()
	case supervise.Terminate:
		c.terminate()
	case supervise.Release:
		return c.release()
	case supervise.Detach:
		c.leaveLoop()
		return false
	}
	return true
}

func (c *cell[M]) handleNotice(n supervise.Notice) {
	err := n.Err
	switch {
	case n.Stale():
		if n.Child == nil && isPanic(err) { // of a task or a subscription, and not yet reported
			c.report(err, Resume)
		}
		return
	case n.Run != nil:
		n.Run()
	case n.Child != nil:
		s, ok := unwrapped(c.actor).(supervisor[M])
		if !ok {
			return
		}
		err = c.runMethod(false, func() error { return s.OnChildFailure(c.ctx, cellOf(n.Child).ref(), n.Err) })
	}
	if err != nil {
		c.fail(err)
	}
}

// drain makes dead letters of what is left. It reports false if it has to wait for the mailbox.
func (c *cell[M]) drain(budget int, used *int) bool {
	reason := c.endReason()
	c.discardUrgent(reason)
	for c.unstash(); *used < budget; *used++ {
		msg, tag, ok := c.next()
		if ok {
			c.discard(msg, tag, reason)
			continue
		}
		if !c.box.Finished() {
			return false
		}
		c.failDescendantsAsks()
		c.Drained()
		if c.feed != nil {
			c.feed.leave(&c.Process)
		}
		break
	}
	return true
}

func (c *cell[M]) terminate() {
	s, ok := unwrapped(c.actor).(stopper[M])
	if c.actor = nil; ok {
		_ = c.runMethod(false, func() error { s.OnStop(c.ctx, c.Cause()); return nil })
	}
}

// release follows OnStop, and reports whether there will be another instance.
func (c *cell[M]) release() bool {
	c.EndInstance()
	if c.tracksIdle.Load() {
		c.tracksIdle.Store(false)
	}
	c.failUnanswered()
	if c.unstash(); !c.Flags().Ending() {
		c.AwaitRestart()
		return true
	}
	for c.replaying { // stashed by OnStop
		msg, tag, _ := c.next()
		c.discard(msg, tag, c.endReason())
	}
	for n, ok := c.NextNotice(); ok; n, ok = c.NextNotice() {
		c.handleNotice(n)
	}
	c.finish()
	return false
}

// finish ends the actor. Its mailbox stays awake, so it never gets another turn.
func (c *cell[M]) finish() {
	c.leaveHistory(c.maker)
	c.maker, c.ctx, c.request = nil, nil, nil
	c.logUnhandled()
	defer c.Runnable.BeginLockWait().End() // many may be leaving one family, or have one end hook's lock
	c.releaseName()
	c.Finish(func() {
		c.kind.handled.Add(c.handled.Load())
		c.kind.coalesced.Add(c.box.Stats().Coalesced)
	})
	c.leaveLoop()
}
