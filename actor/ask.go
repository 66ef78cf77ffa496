package actor

import (
	"context"
	"errors"
	"fmt"

	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/internal/waits"
	"github.com/cubby-go/cubby/mailbox"
)

// A typedRequest is a request with room for its answer.
type typedRequest[R any] struct {
	request
	value R
}

// A Reply is where the answer to one [Ask] goes. The first answer wins, and may
// come later and from any goroutine. The zero Reply discards answers, so a request
// can also be sent with nobody waiting.
type Reply[R any] struct{ to *typedRequest[R] }

// Send answers with v. It never blocks.
func (r Reply[R]) Send(v R) {
	if r.to != nil && r.to.Claim() {
		r.to.value = v
		r.to.Publish(nil)
	}
}

// Fail makes the Ask return err, and does not fail the actor. It never blocks.
func (r Reply[R]) Fail(err error) {
	if err == nil {
		err = errors.New("actor: Reply.Fail was given a nil error")
	}
	if r.to != nil {
		r.to.Fail(err)
	}
}

// Ask sends the request that build makes, waiting for room if it has to, and
// blocks until the answer comes. Its error is the first of these to occur:
//
//   - what was given to [Reply.Fail], or the handler's failure on the request;
//   - [ErrStopped], if the actor refuses the request or ends without answering;
//   - one that wraps the cause, if the instance that took the request restarts;
//   - [ErrDeadlock], naming the cycle, if ctx is a handler's and the actor is
//     waiting for that handler;
//   - ctx's error, which also wraps [ErrFull] if there was never room. A request
//     that was accepted is handled all the same. Under a stream of asks, the end
//     of ctx may be noticed a millisecond late.
//
// To ask without blocking a handler, call Ask inside [Context.Go].
func Ask[M, R any](ctx context.Context, to Ref[M], build func(Reply[R]) M) (R, error) {
	return ask(ctx, to, build, true)
}

// TryAsk is [Ask] that does not wait for room: a full mailbox is [ErrFull] at once.
// It still blocks until the answer comes, and its other errors are those of Ask.
func TryAsk[M, R any](ctx context.Context, to Ref[M], build func(Reply[R]) M) (R, error) {
	return ask(ctx, to, build, false)
}

func ask[M, R any](ctx context.Context, to Ref[M], build func(Reply[R]) M, waitForRoom bool) (R, error) {
	switch {
	case to.c == nil:
		return *new(R), ErrStopped
	case to.c.kind.sys.tracer != nil && ctx != nil:
		return traced(ctx, to.c.kind, "ask", func(ctx context.Context) (R, error) { return askCell(ctx, to.c, build, waitForRoom) })
	}
	return askCell(ctx, to.c, build, waitForRoom)
}

func askCell[M, R any](ctx context.Context, to *cell[M], build func(Reply[R]) M, waitForRoom bool) (R, error) {
	sys := to.kind.sys
	r, msg, err := newRequest(ctx, sys, build)
	if err != nil {
		return *new(R), err
	}
	return r.await(sys, to.postRequest(msg, &r.request, waitForRoom))
}

func newRequest[M, R any](ctx context.Context, sys *System, build func(Reply[R]) M) (r *typedRequest[R], msg M, _ error) {
	switch {
	case ctx == nil:
		return nil, msg, errNilContext
	case build == nil:
		return nil, msg, errors.New("actor: Ask needs a function that builds the request, not nil")
	}
	asker := handlerOf(ctx)
	if asker == nil {
		r = new(typedRequest[R])
	} else {
		both := new(struct {
			request typedRequest[R]
			wait    waits.Wait
		})
		r, both.request.wait = &both.request, &both.wait
	}
	r.ctx = ctx
	sys.answers.Open(&r.Answer)
	msg = build(Reply[R]{r})
	if asker != nil {
		r.wait.Begin(asker, "asks", &r.request, ctx.Done())
	}
	return r, msg, nil
}

// postRequest posts msg as the message of r, unless waiting for it would be a deadlock.
func (c *cell[M]) postRequest(msg M, r *request, waitForRoom bool) error {
	ctx := r.ctx
	if err := ctx.Err(); err != nil {
		return err
	}
	// An actor that is stopping refuses or fails a new request, so that is no wait.
	if r.wait != nil && !c.Stopping() {
		if err := r.wait.Await(waits.Receive, &c.Process); err != nil {
			return err
		}
		willBlock(ctx) // first, so that the request finds the lane free
	}
	c.noteBudget(r)
	if c.onLanes() {
		if c.box.AcquireWith(msg, r) {
			c.Runnable.WakeForWaiter()
			return nil
		}
		c.Runnable.NoteQueueing()
	}
	err := c.box.PostTagged(msg, r)
	if err == nil {
		return nil
	}
	if r.wait.Set(waits.Nothing, nil); err != mailbox.ErrFull || !waitForRoom { //nolint:errorlint // never wrapped
		return c.refusal(err)
	}
	switch err = c.awaitRoom(ctx, msg, r); {
	case err == nil:
		r.wait.Move(nil, &c.Process)
	case !errors.Is(err, ErrStopped):
		err = fmt.Errorf("%w: %w", ErrFull, err)
	}
	return err
}

// await returns the outcome of a request that was posted, or refused.
func (r *typedRequest[R]) await(sys *System, refused error) (value R, err error) {
	defer r.end()
	switch {
	case refused != nil:
	case sys.simulator != nil:
		err = r.waitHeld(sys)
	case r.call != nil:
		err = r.WaitExactly(r.ctx)
	default:
		err = r.Wait(r.ctx)
	}
	switch answered, answer := sys.answers.Close(&r.Answer); {
	case refused != nil:
		return value, refused
	case answered:
		value, r.value = r.value, value // moved out, since the actor may keep r for a while
		return value, answer
	}
	return value, err
}

func (r *request) end() {
	r.wait.End()
	if k := r.keptBy.Load(); k != nil {
		k.askerLeft()
	}
}

// waitHeld is Wait in a simulation.
func (r *request) waitHeld(sys *System) error {
	what := "end of an Ask"
	if r.call != nil {
		what = "end of a Call"
	}
	var who *supervise.Process
	if r.wait != nil {
		what, who = what+" by", r.wait.Who()
	}
	defer sys.hold(what, who)()
	return r.WaitExactly(r.ctx)
}
