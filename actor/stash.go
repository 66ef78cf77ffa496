package actor

import "fmt"

// A stash holds entries that have left the mailbox and are still to be handled.
type stash[M any] struct {
	held  chain[M] // until Unstash
	ready chain[M] // goes before the mailbox; not empty exactly if unstashed is set
}

type chain[M any] struct{ first, last *stashed[M] }

type stashed[M any] struct {
	msg  M
	tag  any
	next *stashed[M]
}

func (c chain[M]) then(d chain[M]) chain[M] {
	switch {
	case c.first == nil:
		return d
	case d.first == nil:
		return c
	}
	c.last.next = d.first
	return chain[M]{c.first, d.last}
}

func chainOf[M any](msg M, tag any) chain[M] {
	entry := &stashed[M]{msg: msg, tag: tag}
	return chain[M]{entry, entry}
}

// Stash sets msg aside until [Context.Unstash]. If the message being handled is
// an ask's request, the ask goes with it. A restart unstashes; what is stashed
// when the actor ends becomes dead letters.
//
// Only the actor's own handlers may call it. It returns [ErrFull] if the stash
// holds as many messages as the actor's capacity. A stashed message has left the
// mailbox, so stashing does not slow senders down.
func (c *Context[M]) Stash(msg M) error {
	if handlerOf(c) == nil {
		return fmt.Errorf("actor: Stash %w", errOutsideHandler)
	}
	self := c.cell()
	count := &self.extras().stashed
	if self.capacity > 0 && count.Load() >= int64(self.capacity) {
		return fmt.Errorf("%w: the stash of %s holds %d messages", ErrFull, self, self.capacity)
	}
	var tag any
	if asked := self.asked; asked != nil {
		tag, self.asked = asked, nil
		// Let go, then load control; a recall sets the bit, then searches. So one of
		// the two finds an asker that the next instance would have to wait for.
		if asked.heldBy(nil); asked.wait != nil && self.control.Load()&recalled != 0 {
			asked.wait.searchAgain(&self.process)
		}
	}
	s := self.stash()
	s.held = s.held.then(chainOf(msg, tag))
	count.Add(1)
	return nil
}

// Unstash has the stashed messages handled again, in the order they were stashed
// and before anything else. A call from outside its handlers fails the actor.
func (c *Context[M]) Unstash() {
	if handlerOf(c) == nil {
		c.instance.reject(fmt.Errorf("actor: Unstash %w", errOutsideHandler))
		return
	}
	c.cell().unstash()
}

func (c *cell[M]) stash() *stash[M] {
	e := c.extras()
	if e.stash == nil {
		e.stash = new(stash[M])
	}
	return e.stash.(*stash[M])
}

func (c *cell[M]) unstash() {
	if e := c.more.Load(); e != nil && e.stashed.Swap(0) > 0 {
		s := c.stash()
		s.held, s.ready = chain[M]{}, s.held.then(s.ready)
		c.control.Or(unstashed)
	}
}

// putBack undoes next.
func (c *cell[M]) putBack(msg M, tag any) {
	s := c.stash()
	s.ready = chainOf(msg, tag).then(s.ready)
	c.control.Or(unstashed)
}

// next removes the entry that is next in line.
func (c *cell[M]) next() (msg M, tag any, ok bool) {
	if c.control.Load()&unstashed == 0 {
		return c.box.Next()
	}
	s := c.stash()
	entry := s.ready.first
	if s.ready.first = entry.next; entry.next == nil {
		s.ready.last = nil
		c.control.And(^uint32(unstashed))
	}
	return entry.msg, entry.tag, true
}
