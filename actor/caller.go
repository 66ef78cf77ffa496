package actor

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/cubby-go/cubby/internal/follow"
	"github.com/cubby-go/cubby/internal/supervise"
)

// callerKey is the context key that tells which of our goroutines is calling: a
// *supervise.Instance or a *requestContext in a handler, and a job in a producer or task.
type callerKey struct{}

// handlerOf returns the actor whose running handler ctx belongs to, or nil.
func handlerOf(ctx context.Context) *supervise.Process {
	handler, _ := callerOf(ctx)
	return handler
}

// callerOf is handlerOf, and also returns the actor whose turn the handler runs in. In a
// Call that can be the caller, or nil.
func callerOf(ctx context.Context) (handler, turn *supervise.Process) {
	switch v := ctx.Value(callerKey{}).(type) {
	case *supervise.Instance:
		if p := v.Process(); p.Current() == v && p.InHandler() {
			return p, p
		}
	case *requestContext:
		if p := v.instance.Process(); p.Handler() == v.handler && v.handler&1 != 0 {
			return p, v.turn
		}
	}
	return nil, nil
}

type job struct {
	sys  *System
	task bool
}

// jobContext marks ctx as that of a producer or task, and no longer that of a handler.
func (s *System) jobContext(ctx context.Context, task bool) context.Context {
	return context.WithValue(ctx, callerKey{}, job{s, task})
}

func (s *System) isJob(ctx context.Context) bool {
	j, ok := ctx.Value(callerKey{}).(job)
	return ok && j.sys == s
}

func (s *System) isTask(ctx context.Context) bool { return ctx.Value(callerKey{}) == job{s, true} }

// A requestContext is the context of one call of a handler: a caller's, which also ends
// with the instance. It joins the two only when someone waits for that.
type requestContext struct {
	caller   context.Context
	instance *supervise.Instance
	handler  uint64             // the call that it stands for: see supervise.Process.Handler
	turn     *supervise.Process // see callerOf

	joined atomic.Pointer[follow.Follower]
}

func (r *requestContext) Deadline() (time.Time, bool) { return r.caller.Deadline() }

func (r *requestContext) Done() <-chan struct{} { return r.join().Done() }

func (r *requestContext) Err() error {
	callerLeft := r.caller.Err() != nil
	if r.joined.Load() == nil && !callerLeft && r.instance.PeekContext().Err() == nil {
		return nil
	}
	joined := r.join()
	if callerLeft {
		joined.CatchUp()
	}
	return joined.Err()
}

func (r *requestContext) Value(key any) any {
	if key == (callerKey{}) {
		return r
	}
	if joined := r.joined.Load(); joined != nil {
		if canceller := joined.Canceller(key); canceller != nil {
			return canceller
		}
	}
	return r.caller.Value(key)
}

// String keeps fmt from reading fields that may be changing.
func (r *requestContext) String() string {
	return "actor.Request(" + r.instance.Process().String() + ")"
}

func (r *requestContext) join() *follow.Follower {
	if r.joined.Load() == nil {
		r.joined.CompareAndSwap(nil, r.instance.Follow(r.caller))
	}
	return r.joined.Load()
}

// catchUp ends ctx at once if the end of a caller's context is on its way there, through any
// number of requests.
func catchUp(ctx context.Context) {
	r, ok := ctx.Value(callerKey{}).(*requestContext)
	if !ok {
		return
	}
	catchUp(r.caller)
	if joined := r.joined.Load(); joined != nil {
		joined.CatchUp()
	}
}
