package actor

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/supervise"
)

// tasks is an instance's, and the tag of their results. It implements supervise.Resource.
type tasks struct {
	owner      *supervise.Instance
	unfinished atomic.Int64 // until the result has been handled
	hold       *loopHold
}

// Close does not wait: the instance's context has cancelled the tasks.
func (t *tasks) Close() { t.hold.close() }

// accept implements result.
func (t *tasks) accept(in *supervise.Instance) bool {
	t.unfinished.Add(-1)
	t.hold.add(-1)
	return in == t.owner
}

// tasksOf returns nil once the instance has ended.
func tasksOf(in *supervise.Instance) *tasks {
	return supervise.Own(in, func(t *tasks) { t.owner, t.hold = in, processOf(in.Process()).newLoopHold() })
}

func hasTasks(in *supervise.Instance) bool {
	t := supervise.Owned[tasks](in)
	return t != nil && t.unfinished.Load() > 0
}

// Go runs f on the system's pool, and delivers its result as a message, also to a
// full mailbox. It never blocks. f must not touch the actor's state. It may ask any
// actor, this one included.
//
// f's context is cancelled when the instance ends, and a result that comes too late
// is a dead letter. A panic in f, or the pool's refusal, fails the actor, or is only
// reported if the instance is going. Once the instance has ended, Go does nothing.
//
// In a system with tracing, f and the handler of its result continue the trace of the handler that is
// running. f's context has no other value of that one's request: for those, keep [Context.Request].
func (c *Context[M]) Go(f func(context.Context) M) {
	in, self := c.own(), c.cell()
	if f == nil {
		in.Fail(errors.New("actor: Go needs a function, not nil"))
		return
	}
	sys, own := self.kind.sys, tasksOf(in)
	if own == nil || !sys.jobs.Admit(nil) {
		return
	}
	own.unfinished.Add(1)
	own.hold.add(1)
	trace := self.servedTrace()
	run := func() error {
		ctx, tag := in.Context(), result(own)
		if trace != nil {
			ctx, tag = &tracedContext{ctx, trace.ctx}, &tracedResult{own, trace}
		}
		ctx = self.labelled(sys.jobContext(ctx, true))
		defer sys.setLabels(ctx)()
		if result := f(ctx); self.box.Inject(result, tag) != nil {
			deadLetter(&self.process, result, ErrStopped)
		}
		return nil
	}
	sys.jobs.Start(sys.newJob("start of a task of", &self.Process, run, func(err error) {
		defer sys.jobs.Done(nil)
		if err == nil {
			return
		}
		own.unfinished.Add(-1)
		if c.Err() != nil || self.Stopping() || !in.Fail(err) {
			self.reportAs("actor task failed", err, Resume)
		}
		if own.hold != nil {
			self.postEvent(own.hold) // behind the failure
		}
	}))
}
