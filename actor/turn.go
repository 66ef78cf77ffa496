package actor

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
		switch signalled := c.Flags().Signalled(); {
		case used >= budget:
			again = signalled || c.replaying || c.feed != nil || !c.sleep()
			break turn
		case !signalled && !c.replaying:
			msg, tag, ok = c.box.Next()
		case !signalled:
			msg, tag, ok = c.next()
		case c.step(budget, &used):
			continue
		default:
			break turn
		}
		if !ok && c.feed != nil {
			if msg, tag, ok = c.feed.(*feedOf[M]).take(&c.Process); ok && c.Flags().Signalled() {
				c.keepJob(msg, tag) // it may have been sent after that request
				continue
			}
		}
		switch {
		case !ok:
			if c.sleep() {
				break turn
			}
		case c.batches && !isCall(tag):
			c.receiveBatch(msg, tag, budget, &used)
		case tag != nil:
			used++
			c.receiveTagged(msg, tag)
		default:
			used++
			c.handled.Add(1)
			c.BeginHandler()
			var err error
			if h, ok := c.actor.(Handler[M]); ok { // saves a call and a copy of msg
				err = h(c.ctx, msg)
			} else {
				err = c.actor.Receive(c.ctx, msg)
			}
			c.EndHandler()
			if err != nil {
				c.failReturning(err)
			}
		}
	}
	returned = true
	return used, again
}

func (c *cell[M]) receiveTagged(msg M, tag any) {
	asked, ok := tag.(*request) // the usual tag
	if !ok || c.shedding {
		if msg, asked, ok = c.open(msg, tag); !ok {
			return
		}
		if r, traced := tag.(*tracedResult); traced {
			asked = r.carrier
		}
	}
	if asked != nil {
		if asked.call != nil {
			asked.call.run(&c.Process)
			return
		}
		c.asked, c.passedOn = asked, false
		c.hold(asked)
		if c.kind.sys.tracer != nil {
			defer c.serve(asked.ctx).end()
		}
	}
	c.handled.Add(1)
	c.BeginHandler()
	err := c.actor.Receive(c.ctx, msg)
	c.EndHandler()
	c.afterHandler(err)
}

// crashed deals with a panic or runtime.Goexit anywhere in a turn.
func (c *cell[M]) crashed(err error) {
	if c.InHandler() {
		c.EndHandler()
	}
	if c.HasLiveInstance() {
		c.fail(err)
		return
	}
	// In OnStop, or in a wrap function with no instance to fail. The phase has
	// moved on or the entry is gone, so the next step continues behind it.
	c.report(err, Resume)
	c.TakeNextStep()
}
