package actor

import "container/list"

// markEnded stores the phase, then looks for a channel to close; done and onEnd
// do the reverse. So whoever waits for the end hears of it.
func (p *process) markEnded() {
	p.phase.Store(ended)
	if e := p.more.Load(); e != nil {
		e.mu.Lock()
		defer e.mu.Unlock()
		e.notices = nil
		e.closeDone()
	}
}

// closeDone is called under mu by whoever finds that the actor has ended, so that
// nobody learns of the end and then finds Done open.
func (e *extras) closeDone() {
	if e.done != nil {
		select {
		case <-e.done:
		default:
			close(e.done)
		}
	}
}

// done is Ref.Done. A nil process has ended.
func (p *process) done() <-chan struct{} {
	if p != nil {
		e := p.extras()
		e.mu.Lock()
		defer e.mu.Unlock()
		if p.phase.Load() == ended {
			e.closeDone()
		} else if e.done == nil {
			e.done = make(chan struct{})
		}
		if e.done != nil {
			return e.done
		}
	}
	closed := make(chan struct{})
	close(closed)
	return closed
}

// err is Ref.Err.
func (p *process) err() error {
	if p == nil || p.phase.Load() != ended {
		return nil
	}
	cause := p.cause()
	if cause != nil {
		<-p.done() // never waits: see closeDone
	}
	return cause
}

// An endHook is a function that is waiting for an actor to end.
type endHook struct {
	of    *extras
	entry *list.Element
}

// onEnd has f called when p has ended. If p already has, onEnd reports false
// and does nothing. f must not block.
func (p *process) onEnd(f func()) (endHook, bool) {
	if p == nil {
		return endHook{}, false
	}
	e := p.extras()
	e.mu.Lock()
	defer e.mu.Unlock()
	if p.phase.Load() == ended {
		e.closeDone()
		return endHook{}, false
	}
	if e.hooks == nil {
		e.hooks = list.New()
	}
	return endHook{e, e.hooks.PushBack(f)}, true
}

// cancel withdraws the hook, unless the actor has ended.
func (h endHook) cancel() {
	if h.of == nil {
		return
	}
	h.of.mu.Lock()
	defer h.of.mu.Unlock()
	if h.of.hooks != nil {
		h.of.hooks.Remove(h.entry)
	}
}

func (p *process) runEndHooks() {
	e := p.more.Load()
	if e == nil {
		return
	}
	e.mu.Lock()
	hooks := e.hooks
	e.hooks = nil
	e.mu.Unlock()
	for hooks != nil && hooks.Len() > 0 {
		hooks.Remove(hooks.Front()).(func())()
	}
}
