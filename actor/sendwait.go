package actor

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/waits"
	"github.com/cubby-go/cubby/mailbox"
)

// SendWait posts msg, and blocks until there is room for it. Waiting senders are
// served in order of arrival. It has posted msg only if it returns nil; the other
// results are [ErrStopped], ctx's error and, if ctx is a handler's and the room
// could only come after that handler returns, [ErrDeadlock].
func (r Ref[M]) SendWait(ctx context.Context, msg M) error {
	if r.c == nil {
		return ErrStopped
	}
	if ctx == nil {
		return errNilContext
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if r.c.kind.sys.tracer != nil {
		return r.c.postWait(ctx, msg, r.c.kind.sys.carrierOf(ctx))
	}
	if err := r.c.box.Post(msg); err == nil {
		return nil
	} else if !errors.Is(err, mailbox.ErrFull) {
		return r.c.refusal(err)
	}
	return r.c.awaitRoom(ctx, msg, nil)
}

// postWait posts msg, as the request of asked if that is not nil, and waits for room if it
// has to.
func (c *cell[M]) postWait(ctx context.Context, msg M, asked *request) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	c.noteBudget(asked)
	if err := c.box.PostTagged(msg, tagOf(asked)); err != mailbox.ErrFull { //nolint:errorlint // never wrapped
		return c.refusal(err)
	}
	return c.awaitRoom(ctx, msg, asked)
}

// tagOf keeps a nil pointer from being a tag.
func tagOf(asked *request) any {
	if asked == nil {
		return nil
	}
	return asked
}

// A roomWait is a handler's place in the line of a full mailbox. It implements waits.Outcome.
type roomWait struct {
	waits.Wait
	ctx       context.Context
	waiting   func() bool
	interrupt context.CancelCauseFunc
	deadlock  atomic.Pointer[error]
}

func (w *roomWait) Pending() bool { return w.waiting() }
func (w *roomWait) CatchUp()      { catchUp(w.ctx) }

func (w *roomWait) Fail(err error) {
	w.deadlock.Store(&err)
	w.interrupt(err)
}

// awaitRoom is postWait for a mailbox that has been found full.
func (c *cell[M]) awaitRoom(ctx context.Context, msg M, asked *request) (result error) {
	defer func(ctx context.Context) { c.countIfGaveUp(ctx, result) }(ctx)
	sender := handlerOf(ctx)
	if sender == nil {
		return c.park(ctx, msg, tagOf(asked))
	}
	w := &roomWait{ctx: ctx}
	ctx, w.interrupt = context.WithCancelCause(ctx)
	defer w.interrupt(nil)
	tag := &parkedSend{asked, func(waiting func() bool) {
		w.waiting = waiting
		w.Begin(sender, "waits for room in", w, ctx.Done())
		w.Set(waits.Receive, &c.Process)
		if asked != nil {
			_ = asked.wait.Check() // a forwarded request goes on, and its asker gives way
		}
		if w.Check() == nil && waiting() {
			willBlock(ctx)
		}
	}}
	err := c.park(ctx, msg, tag)
	if tag.parked = nil; w.waiting != nil {
		w.End()
	}
	if deadlock := w.deadlock.Load(); err != nil && deadlock != nil {
		return *deadlock
	}
	return err
}

// park is Mailbox.PostTaggedWait, with the wait under the simulator.
func (c *cell[M]) park(ctx context.Context, msg M, tag any) error {
	sys := c.kind.sys
	if sys.simulator == nil {
		return c.refusal(c.box.PostTaggedWait(ctx, msg, tag))
	}
	resume := sys.hold("end of a wait for room in", &c.Process)
	err := c.box.PostTaggedWait(ctx, msg, tag)
	if resume(); err != nil && ctx.Err() != nil {
		return ctx.Err() // one turn may both cancel ctx and close the mailbox
	}
	return c.refusal(err)
}
