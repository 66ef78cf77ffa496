package actor

// A notice is news for an instance that does not wait behind its mailbox.
type notice struct {
	to    *instance
	child *process // has ended because of err; if nil, err fails the instance
	err   error
}

func (in *instance) notify(child *process, err error) {
	e := in.process.extras()
	e.mu.Lock()
	if in.process.phase.Load() != ended {
		e.notices = append(e.notices, notice{in, child, err})
	}
	e.mu.Unlock()
	in.process.nudge(noticed)
}

// reject fails the instance, once its current handler has returned.
func (in *instance) reject(err error) { in.notify(nil, err) }

// nextNotice removes the oldest notice. If there is none, it clears noticed.
func (p *process) nextNotice() (n notice, ok bool) {
	e := p.extras()
	e.mu.Lock()
	defer e.mu.Unlock()
	if len(e.notices) == 0 {
		// Under mu, and notify sets the bit after it appends: none is left unmarked.
		p.control.And(^uint32(noticed))
		e.notices = nil
		return n, false
	}
	n, e.notices[0], e.notices = e.notices[0], notice{}, e.notices[1:]
	return n, true
}

// rejection returns the first error that is waiting to fail the instance.
func (in *instance) rejection() error {
	if in.process.control.Load()&noticed == 0 {
		return nil
	}
	e := in.process.extras()
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, n := range e.notices {
		if n.to == in && n.child == nil {
			return n.err
		}
	}
	return nil
}
