package actor

import (
	"context"
	"errors"
	"fmt"
	"reflect"

	"github.com/cubby-go/cubby/internal/spin"
	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/internal/waits"
)

// NoMessages gives an actor that only takes calls its Receive method, and is its message
// type. T is the actor's own type, so that the compiler tells one such Ref from another:
//
//	type account struct {
//		actor.NoMessages[account]
//		balance int
//	}
type NoMessages[T any] struct{}

// Receive does nothing.
func (NoMessages[T]) Receive(*Context[NoMessages[T]], NoMessages[T]) error { return nil }

// Call runs f on the actor's state, as one of its handlers, and returns f's results. It is
// ordered with sends like a message, and waits for room as [Ask] does. If the actor is idle
// f runs on the caller's goroutine, unless the actor was spawned [WithLoop].
//
// When Call returns, f has finished or will never run, so f may use the caller's variables.
// If ctx ends before f begins, Call returns that error at once. Otherwise it returns f's
// results, however late. f's context is as from [Context.Request].
//
// f's error is the caller's, and does not fail the actor. A panic does, and Call returns the
// [PanicError]. So does runtime.Goexit, which also ends the goroutine that f runs on. The
// other errors are those of Ask for a request that reaches no handler, and one that names
// both types if the actor is not an A.
//
// A call to a [RoundRobin] or [FirstFree] pool goes to one member. Middleware does not see calls.
func Call[M any, A Actor[M], R any](ctx context.Context, to Ref[M], f func(context.Context, A) (R, error)) (R, error) {
	switch err := checkCall(ctx, f != nil); {
	case err != nil:
		return *new(R), err
	case to.c == nil:
		return *new(R), ErrStopped
	case to.c.kind.sys.tracer != nil:
		return traced(ctx, to.c.kind, "call", func(ctx context.Context) (R, error) { return callCell(ctx, to.c, f) })
	}
	return callCell(ctx, to.c, f)
}

func checkCall(ctx context.Context, hasFunction bool) error {
	switch {
	case ctx == nil:
		return errNilContext
	case !hasFunction:
		return errors.New("actor: Call needs a function, not nil")
	}
	return nil
}

func callCell[M any, A Actor[M], R any](ctx context.Context, to *cell[M], f func(context.Context, A) (R, error)) (R, error) {
	if idle := to.acquireForCall(ctx); idle != nil {
		return callInline(ctx, idle, f)
	}
	q := newQueuedCall(ctx, to.kind.sys, f)
	return q.await(to.kind.sys, to.postRequest(*new(M), &q.request, true))
}

// A delegate is a built-in actor that has others take its calls.
type delegate[M any] interface {
	// acquireMember is acquire for the actor that is to take a call, or returns nil.
	acquireMember() *cell[M]
	// forwardCall is a handler that passes r on, or returns why not.
	forwardCall(c *Context[M], r *request) error
}

// acquirePauses bounds a caller's wait for a busy actor, in units of spin.Pause.
const acquirePauses = 16

// acquireSoon is acquire that waits a moment, for as long as the actor gets through its work
// quickly. Callers that went through the mailbox at once would keep it from ever being empty,
// and each would pay two goroutine switches.
func (c *cell[M]) acquireSoon() bool {
	for range acquirePauses {
		handler := c.Handler()
		if c.acquire() {
			return true
		}
		if !c.kind.sys.scheduler.Parallel() || c.Runnable.Slow() {
			return false
		}
		if spin.Pause(); c.Handler() == handler {
			c.Runnable.Detach() // if its next turn bears that out, no caller will spin
			break
		}
	}
	return c.acquire()
}

// acquireForCall returns the actor that is to take a call, if the caller now has its turn.
func (c *cell[M]) acquireForCall(ctx context.Context) *cell[M] {
	if sys := c.kind.sys; sys.simulator != nil {
		sys.hold("start of a Call to", &c.Process)()
	}
	if ctx.Err() != nil || c.host != nil || !c.acquire() && !c.acquireSoon() {
		return nil
	}
	if c.kind.builtin {
		defer c.yield()
		member := unwrapped(c.actor).(delegate[M]).acquireMember()
		if member != nil {
			c.handled.Add(1)
		}
		return member
	}
	return c
}

// callInline runs f in the turn that the caller has acquired.
func callInline[M any, A Actor[M], R any](ctx context.Context, c *cell[M], f func(context.Context, A) (R, error)) (value R, err error) {
	defer c.yield()
	var rc *requestContext
	if caller, turn := callerOf(ctx); caller == nil {
		rc = new(requestContext)
	} else {
		both := new(struct {
			ctx  requestContext
			wait waits.Wait
		})
		rc, both.ctx.turn = &both.ctx, turn
		both.wait.Begin(caller, "calls", nil, nil)
		defer both.wait.End()
		both.wait.Set(waits.Return, &c.Process)
	}
	rc.caller = ctx
	runCall(c, rc, true, f, &value, &err)
	return value, err
}

// runCall makes f a handler of c. The results are stored however f ends, and before the
// actor fails. borrowed is as for observe.
func runCall[M any, A Actor[M], R any](c *cell[M], rc *requestContext, borrowed bool, f func(context.Context, A) (R, error), value *R, err *error) {
	a, ok := unwrapped(c.actor).(A)
	if !ok {
		*err = fmt.Errorf("actor: Call needs a %v, but %s is a %T", reflect.TypeFor[A](), c, unwrapped(c.actor))
		return
	}
	var served *serving
	if c.kind.sys.tracer != nil {
		c.kind.traceBegin(rc.caller)
		served = c.serve(rc.caller)
	}
	c.handled.Add(1)
	c.BeginHandler()
	rc.instance, rc.handler, c.request = &c.ctx.instance, c.Handler(), rc
	returned := false
	defer func() {
		if served != nil {
			served.end()
		}
		var failure error
		if c.EndHandler(); !returned {
			recovered := recover()
			// runtime.Goexit goes on, and in a turn of the actor's own that turn fails it.
			if *err = crash(recovered); recovered != nil || borrowed {
				failure = *err
			}
		} else if *err == nil {
			failure = c.injectedFault()
		}
		if failure != nil {
			c.fail(failure)
		}
	}()
	if c.kind.sys.instrumented() {
		*err = c.observe(borrowed, func() (err error) { *value, err = f(rc, a); return err })
	} else {
		*value, *err = f(rc, a)
	}
	returned = true
}

// A queuedCall is a Call that goes through the mailbox.
type queuedCall[M any, A Actor[M], R any] struct {
	typedRequest[R]
	f func(context.Context, A) (R, error)
}

func newQueuedCall[M any, A Actor[M], R any](ctx context.Context, sys *System, f func(context.Context, A) (R, error)) *queuedCall[M, A, R] {
	q := &queuedCall[M, A, R]{f: f}
	q.ctx, q.call = ctx, q
	sys.answers.Open(&q.Answer)
	if caller := handlerOf(ctx); caller != nil {
		q.wait = new(waits.Wait)
		q.wait.Begin(caller, "calls", &q.request, ctx.Done())
	}
	return q
}

// run implements callRunner.
func (q *queuedCall[M, A, R]) run(p *supervise.Process) {
	c := p.Runnable.Runner.(*cell[M])
	switch {
	case q.ctx.Err() != nil || !q.Pending():
		return
	case c.kind.builtin:
		c.delegateCall(&q.request)
		return
	}
	// The claim comes before f, and the caller gives up only by claiming too. So either f
	// never runs, or the caller waits for it.
	if !q.Claim() {
		return
	}
	q.wait.Commit(p)
	var err error
	defer func() {
		q.wait.Set(waits.Nothing, nil)
		c.noteHandled(&q.request)
		q.Publish(err)
	}()
	runCall(c, &requestContext{caller: c.labelled(q.ctx), turn: p}, false, q.f, &q.value, &err)
}

func (c *cell[M]) delegateCall(r *request) {
	c.handled.Add(1)
	c.hold(r)
	err := c.runMethod(false, func() error { return unwrapped(c.actor).(delegate[M]).forwardCall(c.ctx, r) })
	if err != nil {
		r.Fail(err)
	}
}
