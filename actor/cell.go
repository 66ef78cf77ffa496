package actor

import "github.com/cubby-go/cubby/mailbox"

// A cell is one actor. Its fields belong to whoever is the mailbox's consumer:
// the spawner, and then one turn after another.
type cell[M any] struct {
	box mailbox.Mailbox[M]
	process

	maker   maker[M]
	actor   Actor[M] // nil unless an instance has started and not yet retired
	ctx     *Context[M]
	asked   *call // the ask whose request is being handled
	batches bool  // actor is a batcher
}

func (c *cell[M]) ref() AnyRef          { return Ref[M]{c} }
func (c *cell[M]) mail() untypedMailbox { return &c.box }

// Turn implements loop.Runner. It handles messages until the budget is used or it has
// given up the consumer's role. All of an actor's code runs below it, except for a
// first start that the spawner waits for.
func (c *cell[M]) Turn(budget int) (used int, again bool) {
	returned := false
	defer func() {
		if returned {
			return
		}
		recovered := recover()
		c.crashed(crash(recovered))
		if again = recovered != nil; !again {
			c.Wake() // after runtime.Goexit the loop never sees the result
		}
	}()
turn:
	for {
		var (
			msg M
			tag any
			ok  bool
		)
		switch control := c.control.Load(); {
		case used >= budget:
			again = control&(nudged|unstashed) != 0 || !c.sleep()
			break turn
		case control&(nudged|unstashed) == 0:
			msg, tag, ok = c.box.Next()
		case control&nudged == 0:
			msg, tag, ok = c.next()
		case c.advance(budget, &used):
			continue
		default:
			break turn
		}
		switch {
		case !ok:
			if c.sleep() {
				break turn
			}
		case c.batches:
			c.receiveBatch(msg, tag, budget, &used)
		case tag != nil:
			used++
			c.receiveTagged(msg, tag)
		default:
			used++
			c.handled.Add(1)
			c.calls.Add(1)
			var err error
			if h, ok := c.actor.(Handler[M]); ok { // saves a call and a copy of msg
				err = h(c.ctx, msg)
			} else {
				err = c.actor.Receive(c.ctx, msg)
			}
			c.calls.Add(1)
			if err != nil {
				c.fail(err)
			}
		}
	}
	returned = true
	return used, again
}

// sleep gives up the consumer's role, unless there is more to do.
func (c *cell[M]) sleep() bool {
	// Loaded after Next, which may have consumed the mailbox's half of a nudge.
	control := c.control.Load()
	if control&(nudged|idleTimed|stopping) != 0 {
		if control&nudged != 0 {
			return false
		}
		if control&stopping != 0 && c.box.Finished() {
			c.beginEnd(nil)
			return false
		}
		if control&idleTimed != 0 {
			c.noteActivity()
		}
	}
	return c.box.Sleep()
}

// An event is the tag of an entry that no send accepted: a timer's or a watch's.
// It may be withdrawn, and never becomes a dead letter.
type event interface {
	// due reports whether the entry is to be delivered to in. Only the actor's turn
	// calls it, once.
	due(in *instance) bool
}

// untag returns the ask, or else the tag, behind the tag of a parked send.
func untag(tag any) any {
	s, parked := tag.(*parkedSend)
	switch {
	case !parked:
		return tag
	case s.asked == nil:
		return nil
	}
	return s.asked
}

// open decides what an entry delivers: a message, perhaps with the ask that it is
// the request of, or nothing.
func (c *cell[M]) open(msg M, tag any) (_ M, asked *call, ok bool) {
	switch tag := untag(tag).(type) {
	case *call:
		return msg, tag, true
	case *Timer:
		return msg, nil, tag.due(&c.ctx.instance)
	case *watch:
		if !tag.due(&c.ctx.instance) {
			return msg, nil, false
		}
		return tag.wrap.(func(error) M)(tag.target.err()), nil, true
	case *instance: // the result of one of its Go tasks
		if tag != &c.ctx.instance {
			c.deadLetter(msg, errRestarted)
			return msg, nil, false
		}
		tag.scope().tasks.Add(-1)
	}
	return msg, nil, true
}

func (c *cell[M]) receiveTagged(msg M, tag any) {
	asked, ok := tag.(*call) // the usual tag
	if !ok {
		if msg, asked, ok = c.open(msg, tag); !ok {
			return
		}
	}
	c.asked = asked
	asked.heldBy(&c.process)
	c.handled.Add(1)
	c.beginCall()
	err := c.actor.Receive(c.ctx, msg)
	c.endCall()
	c.settle(err)
}

// settle deals with the outcome of a handler, and with the asks it was given.
func (c *cell[M]) settle(err error) {
	if err != nil {
		c.fail(err)
	} else {
		c.settleAsked(c.owe)
	}
}

// call runs actor code other than a handler of messages.
func (p *process) call(f func() error) error {
	p.beginCall()
	defer p.endCall()
	return p.observed(f)
}

// crashed deals with a panic or runtime.Goexit anywhere in a turn.
func (c *cell[M]) crashed(err error) {
	c.endCall()
	if c.hasLiveInstance() {
		c.fail(err)
		return
	}
	// In OnStop, or in a wrap function with no instance to fail. The phase has
	// moved on or the entry is gone, so advance continues behind it.
	c.report(err, Resume)
	c.control.Or(nudged)
}
