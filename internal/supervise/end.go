package supervise

import (
	"container/list"
	"sync"

	"github.com/cubby-go/cubby/internal/attach"
)

// exit is attached to an actor whose instance ends for a reason. Only its turn writes it,
// and anyone may read it after the end.
type exit struct {
	cause      error
	failed     bool
	escalation error
}

// End makes the actor end: cleanly if cause is nil. It is for the actor's turn.
func (p *Process) End(cause error) {
	if cause != nil {
		attach.Get[exit](&p.Attached).cause = cause
	}
	p.state.End()
	p.Body().CloseMailbox()
	if cause != nil {
		p.Current().cancel(cause)
	}
}

// Fail is End, after which the parent is told of the failure. If escalation is not nil, the
// parent fails with that instead.
func (p *Process) Fail(cause, escalation error) {
	*attach.Get[exit](&p.Attached) = exit{failed: true, escalation: escalation}
	p.End(cause)
}

// Cause returns why the instance is ending, or nil. It is for the actor's turn.
func (p *Process) Cause() error {
	if e := attach.Find[exit](&p.Attached); e != nil {
		return e.cause
	}
	return nil
}

// Finish ends the actor. It calls last just before, in one step with leaving the tree.
func (p *Process) Finish(last func()) {
	attach.Find[restarts](&p.Attached).stopTimer()
	tree := p.family.tree
	tree.beginMove()
	defer tree.endMove()
	p.family.remove(p, func() {
		last()
		p.markEnded()
		p.tellParent()
	})
	attach.Find[endWaiters](&p.Attached).runHooks()
}

func (p *Process) tellParent() {
	e, parent := attach.Find[exit](&p.Attached), p.family.parent
	switch {
	case e == nil || !e.failed || parent == nil:
	case e.escalation != nil:
		parent.Fail(e.escalation)
	default:
		parent.notify(Notice{Child: p, Err: e.cause})
	}
}

// endWaiters is attached to an actor whose end anyone waits for.
type endWaiters struct {
	mu    sync.Mutex
	done  chan struct{}
	hooks *list.List // of func()
}

// markEnded stores the phase, then looks for waiters; Done and OnEnd do the reverse. So
// whoever waits for the end hears of it.
func (p *Process) markEnded() {
	p.state.Finish()
	if w := attach.Find[endWaiters](&p.Attached); w != nil {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.closeDone()
	}
}

// closeDone is called under mu by whoever finds that the actor has ended, so that
// nobody learns of the end and then finds Done open.
func (w *endWaiters) closeDone() {
	if w.done != nil {
		select {
		case <-w.done:
		default:
			close(w.done)
		}
	}
}

// Done returns a channel that is closed when the actor has ended. A nil Process has.
func (p *Process) Done() <-chan struct{} {
	if p == nil {
		closed := make(chan struct{})
		close(closed)
		return closed
	}
	w := attach.Get[endWaiters](&p.Attached)
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.done == nil {
		w.done = make(chan struct{})
	}
	if p.Ended() {
		w.closeDone()
	}
	return w.done
}

// Err returns why the actor ended, or nil if it has not. p may be nil.
func (p *Process) Err() error {
	if p == nil || !p.Ended() {
		return nil
	}
	cause := p.Cause()
	if cause != nil {
		<-p.Done() // never waits: see closeDone
	}
	return cause
}

// An EndHook is a function that is waiting for an actor to end.
type EndHook struct {
	of    *endWaiters
	entry *list.Element
}

// OnEnd has f called when p has ended. If p already has, or is nil, OnEnd reports false
// and does nothing. f must not block.
func (p *Process) OnEnd(f func()) (EndHook, bool) {
	if p == nil {
		return EndHook{}, false
	}
	w := attach.Get[endWaiters](&p.Attached)
	w.mu.Lock()
	defer w.mu.Unlock()
	if p.Ended() {
		w.closeDone()
		return EndHook{}, false
	}
	if w.hooks == nil {
		w.hooks = list.New()
	}
	return EndHook{w, w.hooks.PushBack(f)}, true
}

// Cancel withdraws the hook, unless the actor has ended.
func (h EndHook) Cancel() {
	if h.of == nil {
		return
	}
	h.of.mu.Lock()
	defer h.of.mu.Unlock()
	if h.of.hooks != nil {
		h.of.hooks.Remove(h.entry)
	}
}

func (w *endWaiters) runHooks() {
	if w == nil {
		return
	}
	w.mu.Lock()
	hooks := w.hooks
	w.hooks = nil
	w.mu.Unlock()
	for hooks != nil && hooks.Len() > 0 {
		hooks.Remove(hooks.Front()).(func())()
	}
}

// AwaitEnd says that an actor is about to wait for the end of p, and so of its descendants.
func (p *Process) AwaitEnd() {
	// Flag, then take the children's lock; Family.Add passes the flag on under that.
	if p.state.AwaitEnd() {
		for child := range p.Current().Children().Members() {
			child.AwaitEnd()
		}
	}
}

// HoldsUpOthers reports whether the restart or the start of another actor may be waiting for p.
// If that begins later, deadlocks are looked for afterwards.
func (p *Process) HoldsUpOthers() bool {
	flags := p.Flags()
	return flags.Killed() || flags.EndAwaited() || p.FamilyRestarts()
}
