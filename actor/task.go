package actor

import (
	"context"
	"errors"
	"log/slog"
)

// Go runs f on the system's pool, and delivers its result as a message, also to a
// full mailbox. It never blocks. f must not touch the actor's state. It may ask any
// actor, this one included.
//
// f's context is cancelled when the instance ends, and a result that comes too late
// is a dead letter. A panic in f, or the pool's refusal, fails the actor. Once the
// instance has ended, Go does nothing.
func (c *Context[M]) Go(f func(context.Context) M) {
	in, self := &c.instance, c.cell()
	if f == nil {
		in.reject(errors.New("actor: Go needs a function, not nil"))
		return
	}
	sys, s := self.kind.sys, in.scope()
	if s.hasEnded() || !sys.tasks.admit(nil) {
		return
	}
	s.tasks.Add(1)
	sys.tasks.start(&job{
		run: sys.held("start of a task of", &self.process, func() error {
			ctx := self.labelled(sys.tasks.context(s.ctx))
			defer sys.wearLabels(ctx)()
			if result := f(ctx); self.box.Inject(result, in) != nil {
				self.deadLetter(result, ErrStopped)
			}
			return nil
		}),
		done: func(err error) {
			defer sys.tasks.dismiss(nil)
			if err == nil {
				return
			}
			s.tasks.Add(-1)
			if s.ctx.Err() == nil && self.control.Load()&stopping == 0 {
				in.reject(err)
			} else {
				sys.log(slog.LevelError, "actor task failed", "actor", self.String(), "error", err)
			}
		},
	})
}
