package actor

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/attach"
	"github.com/cubby-go/cubby/mailbox"
)

// refusals is attached to an actor that has turned a caller away for lack of room.
type refusals struct{ atomic.Uint64 }

// refusal turns the result of a post into what its caller gets, and counts it if there was no
// room. So a caller that will wait for room must not come here first. It is inlined.
func (p *process) refusal(err error) error {
	if err == nil {
		return nil
	}
	return p.refuse(err)
}

func (p *process) refuse(err error) error {
	switch err { //nolint:errorlint // a mailbox does not wrap them
	case mailbox.ErrClosed:
		return p.stoppedError()
	case mailbox.ErrFull:
		p.countRefusal()
		return ErrFull
	}
	return err
}

// countRefusal adds to the type's total at once, since a refusal may race with the actor's end.
func (p *process) countRefusal() {
	attach.Get[refusals](&p.Attached).Add(1)
	p.kind.refusals.Add(1)
}

// countIfGaveUp follows a wait for room under ctx, which ended with err.
func (p *process) countIfGaveUp(ctx context.Context, err error) {
	if err == nil || errors.Is(err, ErrStopped) {
		return
	}
	// A pool's router is no caller: what it passes on has been accepted, and is delivered or
	// becomes a dead letter.
	if sender := handlerOf(ctx); sender == nil || !processOf(sender).kind.builtin {
		p.countRefusal()
	}
}

func (p *process) refusalCount() uint64 {
	if r := attach.Find[refusals](&p.Attached); r != nil {
		return r.Load()
	}
	return 0
}
