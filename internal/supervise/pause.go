package supervise

import "github.com/cubby-go/cubby/internal/attach"

// Pause keeps the actor from taking messages until Unpause. It still acts on requests, and
// ends after Stop if it has no work. until, if not nil, is an actor whose end it waits for.
// It is for the actor's turn.
func (p *Process) Pause(until *Process) {
	if until != nil {
		until.AwaitEnd()
		attach.Get[predecessor](&p.Attached).Store(until)
	}
	p.state.Pause()
}

// Unpause may be called from any goroutine, but not while Pause is.
func (p *Process) Unpause() {
	if !p.Flags().Paused() {
		return
	}
	if link := attach.Find[predecessor](&p.Attached); link != nil {
		link.Store(nil)
	}
	p.wake(p.state.Unpause())
}

// Borrow gives the caller the turn of a paused actor that is not using it. GiveBack must follow.
func (p *Process) Borrow() bool { return p.state.Borrow() }

// GiveBack undoes Borrow.
func (p *Process) GiveBack() {
	if !p.suspend() {
		p.Body().Wake() // a request has come meanwhile
	}
}
