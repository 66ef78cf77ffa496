package actor

import "slices"

// settleAsked calls f with each ask that the last handler was given and kept.
func (c *cell[M]) settleAsked(f func(*call)) {
	if asked := c.asked; asked != nil {
		c.asked = nil
		f(asked)
	}
	if e := c.more.Load(); e != nil && len(e.batchAsked) > 0 {
		for _, asked := range e.batchAsked {
			f(asked)
		}
		clear(e.batchAsked)
		e.batchAsked = e.batchAsked[:0]
	}
}

func (c *cell[M]) failAsked(err error) { c.settleAsked(func(asked *call) { asked.fail(err) }) }

// owe remembers an ask whose handler has returned, if it is still unanswered.
func (p *process) owe(asked *call) {
	if !asked.pending() {
		return
	}
	if asked.wait != nil {
		// Anyone may answer from here on, so this actor blocking proves nothing.
		asked.wait.on.CompareAndSwap(p, nil)
		asked.wait.owedBy.Store(p)
	}
	e := p.extras()
	if len(e.owed) == cap(e.owed) {
		e.pruneOwed()
	}
	e.owed = append(e.owed, asked)
}

// pruneOwed forgets the asks that have been decided. It leaves room for as many
// again, so that its cost is amortised.
func (e *extras) pruneOwed() {
	e.owed = slices.DeleteFunc(e.owed, func(c *call) bool { return !c.pending() })
	if room := 2*len(e.owed) + 4; cap(e.owed) < room || cap(e.owed) > 4*room {
		e.owed = append(make([]*call, 0, room), e.owed...)
	}
}

func (p *process) failOwed(reason error) {
	e := p.extras()
	for _, asked := range e.owed {
		asked.fail(reason)
	}
	e.owed = nil
}

// releaseDescendants fails the asks of those whom a retiring instance is about to
// wait for. The others may yet be answered, by a child or by OnStop.
func (p *process) releaseDescendants(reason error) {
	if e := p.more.Load(); e != nil {
		for _, asked := range e.owed {
			if asked.wait != nil && asked.wait.who.descendsFrom(p) {
				asked.fail(reason)
			}
		}
	}
}
