package actor

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/cubby-go/cubby/mailbox"
)

// The values of call.state.
const (
	unanswered = iota
	decided    // an answer or the asker's giving up has won, by compare-and-swap
)

// A call is one Ask, and the tag of its request. It is never reused, so a late
// answer cannot reach another.
type call struct {
	state atomic.Uint32
	bell  *bell // pooled: only the answer that won may ring it, once
	err   error
	wait  *wait // nil unless a handler is asking
}

type typedCall[R any] struct {
	call
	value R
}

func (c *call) pending() bool { return c.state.Load() == unanswered }
func (c *call) claim() bool   { return c.state.CompareAndSwap(unanswered, decided) }

func (c *call) fail(err error) {
	if c.claim() {
		c.err = err
		c.bell.ring()
	}
}

// A Reply is where the answer to one [Ask] goes. The first answer wins, and may
// come later and from any goroutine. The zero Reply discards answers, so a request
// can also be sent with nobody waiting.
type Reply[R any] struct{ to *typedCall[R] }

// Send answers with v. It never blocks.
func (r Reply[R]) Send(v R) {
	if r.to != nil && r.to.claim() {
		r.to.value = v
		r.to.bell.ring()
	}
}

// Fail makes the Ask return err, and does not fail the actor. It never blocks.
func (r Reply[R]) Fail(err error) {
	if err == nil {
		err = errors.New("actor: Reply.Fail was given a nil error")
	}
	if r.to != nil {
		r.to.fail(err)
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
	var none R
	if to.c == nil {
		return none, ErrStopped
	}
	sys := to.c.kind.sys
	c, msg, err := newCall(ctx, sys, build)
	if err != nil {
		return none, err
	}
	return c.await(ctx, sys, to.c.postRequest(ctx, msg, &c.call, waitForRoom))
}

func newCall[M, R any](ctx context.Context, sys *System, build func(Reply[R]) M) (_ *typedCall[R], request M, _ error) {
	switch {
	case ctx == nil:
		return nil, request, errNilContext
	case build == nil:
		return nil, request, errors.New("actor: Ask needs a function that builds the request, not nil")
	}
	var c *typedCall[R]
	asker := handlerOf(ctx)
	if asker == nil {
		c = new(typedCall[R])
	} else {
		both := new(struct {
			call typedCall[R]
			wait wait
		})
		c, both.call.wait = &both.call, &both.wait
	}
	c.bell = sys.borrowBell()
	request = build(Reply[R]{c})
	if asker != nil {
		c.wait.ends = ctx.Done()
		c.wait.begin(asker, "asks", &c.call)
	}
	return c, request, nil
}

// postRequest posts msg as the request of call, which then waits on this actor.
func (c *cell[M]) postRequest(ctx context.Context, msg M, call *call, waitForRoom bool) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if call.wait != nil {
		if err := call.dependOn(&c.process); err != nil {
			return err
		}
		call.wait.who.aboutToBlock() // first, so that the request finds the loop free
	}
	err := c.box.PostTagged(msg, call)
	if err != mailbox.ErrFull || !waitForRoom { //nolint:errorlint // never wrapped
		return refusal(err)
	}
	if err = refusal(c.postWaiting(ctx, msg, call)); err != nil && !errors.Is(err, ErrStopped) {
		return fmt.Errorf("%w: %w", ErrFull, err)
	}
	return err
}

// dependOn makes a handler's ask wait on p, unless that is a deadlock.
func (c *call) dependOn(p *process) error {
	// An actor that is stopping refuses or fails a new request, so that is no wait.
	if c.wait == nil || p.control.Load()&stopping != 0 {
		return nil
	}
	return c.wait.turnTo(p)
}

// await returns the outcome of a call whose request was posted, or refused.
func (c *typedCall[R]) await(ctx context.Context, sys *System, refused error) (value R, err error) {
	if c.wait != nil {
		defer c.wait.end()
	}
	switch err = refused; {
	case err != nil:
	case sys.simulator != nil:
		err = c.listenHeld(ctx, sys)
	// The usual wait is here and not deeper, since each return after a goroutine switch
	// is mispredicted.
	case !c.bell.suffices(ctx, sys.virtualTime) || !c.bell.heard(<-c.bell.rings):
		err = c.bell.listen(ctx)
	}
	if err != nil && !c.claim() {
		c.bell.awaitRing() // an answer has won, and is about to ring
		err = refused
	}
	sys.bells.Put(c.bell)
	if err != nil {
		return value, err
	}
	// Moved out, since the actor may keep the call for a while.
	value, c.value = c.value, value
	err, c.err = c.err, nil
	return value, err
}

// Forward is [Ref.SendWait] from a handler, for passing a request on. If the
// message being handled came from an [Ask], the ask now depends on the other
// actor: that one's failure or end fails it, and this one's does not. In
// ReceiveBatch, asks stay where they are.
//
// Only c's own handler may call it. It blocks until there is room, and returns the
// errors of SendWait, after which the ask is still this actor's to answer.
func Forward[M, N any](c *Context[M], to Ref[N], msg N) error {
	switch {
	case c == nil:
		return errNilContext
	case handlerOf(c) == nil:
		return fmt.Errorf("actor: Forward %w", errOutsideHandler)
	}
	from := c.cell()
	asked := from.asked
	if asked == nil || to.c == nil {
		return to.SendWait(c, msg)
	}
	err := asked.dependOn(&to.c.process)
	if err != nil {
		asked.fail(err) // the asker is the one who must give way; the request still goes on
	}
	if err = to.c.postParking(c, msg, asked); err == nil {
		from.asked = nil
		if w := asked.wait; w != nil {
			// Let go, then look at the context; a restart cancels, then searches. So one
			// of the two finds a cycle that the post has closed.
			if w.heldBy.CompareAndSwap(&from.process, nil); c.Err() != nil {
				w.searchAgain(&to.c.process)
			}
		}
	} else if asked.wait != nil {
		asked.heldBy(&from.process)
		asked.wait.on.Store(&from.process)
	}
	return err
}
