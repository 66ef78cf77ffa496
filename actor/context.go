package actor

import (
	"errors"
	"time"

	"github.com/cubby-go/cubby/internal/lifecycle"
	"github.com/cubby-go/cubby/internal/supervise"
)

// A Context belongs to one instance of an actor, from its OnStart to its OnStop.
//
// It is a [context.Context], which is cancelled when the instance fails, is
// killed, restarts with a sibling or has stopped; [context.Cause] tells which. Pass
// it, or one derived from it, to whatever a handler waits for: that lets Kill
// interrupt the wait and lets deadlocks be found. For work that the handler does not
// wait for, use [Context.Go].
//
// It is also the [Parent] of the actor's children. Children, timers, watches and
// tasks end with the instance. A method that has no error to return answers a bad
// argument by failing the actor with an error that names it. Any goroutine may call
// the methods, except for Request, Stash and Unstash.
type Context[M any] struct{ instance supervise.Instance }

var errNoContext = errors.New("actor: a Context must be one that a handler was given, and not nil or zero")

func (c *Context[M]) made() bool { return c != nil && c.instance.Process() != nil }

// own returns the instance, or says that there is none.
func (c *Context[M]) own() *supervise.Instance {
	if !c.made() {
		panic(errNoContext)
	}
	return &c.instance
}

func (c *Context[M]) cell() *cell[M] { return c.own().Process().Runnable.Runner.(*cell[M]) }

// Self returns the actor's own address.
func (c *Context[M]) Self() Ref[M] { return Ref[M]{c.cell()} }

// System returns the system that the actor runs in.
func (c *Context[M]) System() *System { return c.cell().kind.sys }

// Restarting tells OnStop whether the actor is to get another instance, or is ending. A Stop or
// Kill that comes later can still end it, with no further OnStop. Outside OnStop it is false.
func (c *Context[M]) Restarting() bool {
	self := cellOf(c.own().Process())
	p := self.base()
	flags := p.Flags()
	return p.Current() == &c.instance && p.Phase() == lifecycle.Terminated &&
		!flags.Ending() && !flags.Killed() && (!flags.Stopping() || self.hasWaiting())
}

// Deadline implements [context.Context]. There is none.
func (*Context[M]) Deadline() (deadline time.Time, ok bool) { return time.Time{}, false }

// Done implements [context.Context].
func (c *Context[M]) Done() <-chan struct{} {
	if c == nil {
		panic(errNoContext)
	}
	return c.instance.Context().Done()
}

// Err implements [context.Context].
func (c *Context[M]) Err() error {
	if c == nil {
		return errNoContext
	}
	return c.instance.PeekContext().Err()
}

// Value implements [context.Context].
func (c *Context[M]) Value(key any) any {
	if key == (callerKey{}) {
		return c.own()
	}
	if self := c.cell(); self.kind.sys.labels { // so that pprof.Do adds to the actor's labels
		if v := self.labels().Value(key); v != nil {
			return v
		}
	}
	// This is how derived contexts find the real one, and so need no goroutine.
	return c.instance.PeekContext().Value(key)
}

// String returns "actor.Context(NAME)"; the plain name is Self().String(). It keeps
// fmt from reading fields that may be changing.
func (c *Context[M]) String() string { return "actor.Context(" + c.cell().String() + ")" }
