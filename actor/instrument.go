package actor

import "runtime/pprof"

// instrumented reports whether there is anything to do around the system's handlers.
func (c *systemConfig) instrumented() bool { return c.labels || c.watchdog > 0 || c.simulator != nil }

// observe calls the actor's code under the watchdog and the labels, if they are on. If the
// goroutine is borrowed its labels are left alone, since they could not be put back.
func (p *process) observe(borrowed bool, f func() error) error {
	sys := p.kind.sys
	if sys.labels {
		if labels := p.labels(); !borrowed {
			pprof.SetGoroutineLabels(labels)
			defer clearLabels()
		}
	}
	if sys.watchdog > 0 {
		p.watchHandler()
	}
	return f()
}

// runMethod calls actor code other than a handler of messages.
func (p *process) runMethod(borrowed bool, f func() error) error {
	p.BeginHandler()
	defer p.EndHandler()
	return p.observe(borrowed, f)
}

// observeReceive calls a handler of messages, in an instrumented system.
func (p *process) observeReceive(receive func() error) error {
	if err := p.observe(false, receive); err != nil {
		return err
	}
	return p.injectedFault()
}

// injectedFault returns the failure, if any, that a simulation has for a handler that went well.
func (p *process) injectedFault() error {
	sim := p.kind.sys.simulator
	if sim == nil || p.kind.builtin {
		return nil
	}
	group := ""
	if parent := p.Parent(); parent != nil && processOf(parent).kind.builtin {
		group = parent.String()
	}
	return sim.Fault(p.String(), group)
}
