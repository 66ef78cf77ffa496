package actor

import "fmt"

// Stash sets msg aside until [Context.Unstash]. If the message being handled is
// an ask's request, the ask goes with it. A restart unstashes; what is stashed
// when the actor ends becomes dead letters. A [Call] cannot be put off: inside one,
// Stash sets aside only msg.
//
// Only the actor's own handlers may call it. It returns [ErrFull] if the stash
// holds as many messages as the actor's capacity. A stashed message has left the
// mailbox, so stashing does not slow senders down.
func (c *Context[M]) Stash(msg M) error {
	if !c.made() {
		return errNoContext
	}
	if handlerOf(c) == nil {
		return fmt.Errorf("actor: Stash %w", errOutsideHandler)
	}
	self := c.cell()
	s := self.stash()
	if self.capacity > 0 && s.Held() >= self.capacity {
		self.countRefusal()
		return fmt.Errorf("%w: the stash of %s holds %d messages", ErrFull, self, self.capacity)
	}
	asked := self.orTrace(self.held())
	if s.Hold(entry[M]{msg, tagOf(asked)}); asked != nil {
		self.passedOn = true
		asked.wait.Move(&self.Process, &self.Process)
	}
	return nil
}

// Unstash has the stashed messages handled again, in the order they were stashed
// and before anything else. A call from outside its handlers fails the actor.
func (c *Context[M]) Unstash() {
	if handlerOf(c) == nil {
		c.instance.Fail(fmt.Errorf("actor: Unstash %w", errOutsideHandler))
		return
	}
	c.cell().unstash()
}
