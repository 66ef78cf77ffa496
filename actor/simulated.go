package actor

import "context"

// hold is settings.Simulator.Hold, and does nothing outside a simulation. who
// is the actor concerned, or nil.
func (s *System) hold(what string, who *process) (resume func()) {
	if s.simulator == nil {
		return func() {}
	}
	if who != nil {
		what += " " + who.String()
	}
	return s.simulator.Hold(what)
}

// held returns a job's function, made to wait for the simulator if there is one.
func (s *System) held(what string, who *process, run func() error) func() error {
	if s.simulator == nil {
		return run
	}
	resume := s.hold(what, who)
	return func() error { resume(); return run() }
}

// postWaiting is Mailbox.PostTaggedWait, with the wait for room under the simulator.
func (c *cell[M]) postWaiting(ctx context.Context, msg M, tag any) error {
	if c.capacity == 0 || c.kind.sys.simulator == nil {
		return c.box.PostTaggedWait(ctx, msg, tag)
	}
	resume := c.kind.sys.hold("end of a wait for room in", &c.process)
	err := c.box.PostTaggedWait(ctx, msg, tag)
	if resume(); err != nil && ctx.Err() != nil {
		return ctx.Err() // one turn may both cancel ctx and close the mailbox
	}
	return err
}

// listenHeld is bell.listen in a simulation.
func (c *call) listenHeld(ctx context.Context, sys *System) error {
	if c.wait == nil {
		defer sys.hold("end of an Ask", nil)()
	} else {
		defer sys.hold("end of an Ask by", c.wait.who)()
	}
	return c.bell.listen(ctx)
}
