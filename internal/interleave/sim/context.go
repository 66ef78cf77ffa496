package sim

import (
	"context"
	"slices"
	"time"
)

// A cancellable is a context whose cancellation is one step.
type cancellable struct {
	context.Context
	done       chan struct{}
	deadline   time.Time
	err, cause error
	followers  []*func() // called as part of that step
}

type cancellableKey struct{}

// cancellableOf returns what decides when ctx ends, or nil if it never does.
func cancellableOf(ctx context.Context) *cancellable {
	done := ctx.Done()
	if done == nil {
		return nil
	}
	c, ok := ctx.Value(cancellableKey{}).(*cancellable)
	if !ok || c.done != done {
		return Unmodelled("a context with a Done channel of its own", c)
	}
	return c
}

func (c *cancellable) channel() *channel     { return channelOf(c.done, 0) }
func (c *cancellable) Done() <-chan struct{} { return c.done }

func (c *cancellable) Deadline() (time.Time, bool) {
	if c.deadline.IsZero() {
		return c.Context.Deadline()
	}
	return c.deadline, true
}

func (c *cancellable) Value(key any) any {
	if key == (cancellableKey{}) {
		return c
	}
	return c.Context.Value(key)
}

func (c *cancellable) Err() error {
	step()
	c.channel().load()
	if x.trace != nil {
		x.trace.log("Err is %v", c.err)
	}
	return c.err
}

func (c *cancellable) cancel(err, cause error) {
	if c.channel().observe(); c.err != nil {
		return
	}
	if c.err, c.cause = err, cause; cause == nil {
		c.cause = err
	}
	c.channel().close()
	note("cancels")
	for _, f := range c.followers {
		(*f)()
	}
	c.followers = nil
}

// follow calls f when c is cancelled, or now if it has been.
func (c *cancellable) follow(f func()) (stop func() bool) {
	if c == nil {
		return func() bool { return true }
	}
	step()
	c.channel().change()
	note("follows a context")
	if c.err != nil {
		c.channel().load()
		f()
		return func() bool { return false }
	}
	c.followers = append(c.followers, &f)
	return func() bool {
		step()
		c.channel().change()
		note("stops following a context")
		before := len(c.followers)
		c.followers = slices.DeleteFunc(c.followers, func(other *func()) bool { return other == &f })
		return len(c.followers) < before
	}
}

func newCancellable(parent context.Context) *cancellable {
	c := &cancellable{Context: parent, done: make(chan struct{})}
	if own, ok := parent.(interface{ AfterFunc(func()) func() bool }); ok {
		own.AfterFunc(func() {
			err, cause := parent.Err(), Cause(parent)
			step()
			c.cancel(err, cause)
		})
		return c
	}
	above := cancellableOf(parent)
	above.follow(func() { c.cancel(above.err, above.cause) })
	return c
}

// WithCancelCause stands in for context.WithCancelCause.
func WithCancelCause(parent context.Context) (context.Context, context.CancelCauseFunc) {
	c := newCancellable(parent)
	return c, func(cause error) { step(); c.cancel(context.Canceled, cause) }
}

// WithCancel stands in for context.WithCancel.
func WithCancel(parent context.Context) (context.Context, context.CancelFunc) {
	c, cancel := WithCancelCause(parent)
	return c, func() { cancel(nil) }
}

// WithTimeout stands in for context.WithTimeout.
func WithTimeout(parent context.Context, d time.Duration) (context.Context, context.CancelFunc) {
	c := newCancellable(parent)
	c.deadline = Now().Add(d)
	t := AfterFunc(d, func() { step(); c.cancel(context.DeadlineExceeded, nil) })
	return c, func() { t.Stop(); step(); c.cancel(context.Canceled, nil) }
}

// Cause stands in for context.Cause.
func Cause(ctx context.Context) error {
	if c, ok := ctx.Value(cancellableKey{}).(*cancellable); ok && c.Err() != nil {
		return c.cause
	}
	return nil
}

// AfterDone stands in for context.AfterFunc.
func AfterDone(ctx context.Context, f func()) (stop func() bool) {
	registered := itemOf(nil)
	return cancellableOf(ctx).follow(func() { spawn(f, eager).clock.join(&registered.clock) })
}
