package actor

import (
	"context"
	"errors"

	"github.com/cubby-go/cubby/mailbox"
)

// A Ref is the address of an actor that receives Ms. It is small and comparable,
// and stays valid across restarts. The zero Ref acts as a stopped actor.
type Ref[M any] struct{ c *cell[M] }

// An AnyRef is a [Ref] of any message type.
type AnyRef interface {
	Stop()
	Kill()
	Done() <-chan struct{}
	Err() error
	String() string

	target() *process
}

func (r Ref[M]) target() *process {
	if r.c == nil {
		return nil
	}
	return &r.c.process
}

// Send posts msg. It never blocks, and returns nil, [ErrFull] or [ErrStopped].
// What the caller wrote before Send is visible to the handler.
func (r Ref[M]) Send(msg M) error {
	if r.c == nil {
		return ErrStopped
	}
	if err := r.c.box.Post(msg); err != nil {
		return refusal(err)
	}
	return nil
}

// SendAll posts msgs next to each other, all or none. It never blocks, does not
// keep the slice, and returns nil, [ErrFull] or [ErrStopped].
func (r Ref[M]) SendAll(msgs ...M) error {
	if r.c == nil {
		return ErrStopped
	}
	return refusal(r.c.box.PostAll(msgs...))
}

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
	if err := r.c.box.Post(msg); err == nil {
		return nil
	} else if !errors.Is(err, mailbox.ErrFull) {
		return refusal(err)
	}
	return r.c.postParking(ctx, msg, nil)
}

// Stop makes the actor refuse new work, finish what it has accepted, stop its
// children and run OnStop. It returns at once, and may be called repeatedly.
func (r Ref[M]) Stop() {
	if r.c != nil {
		r.c.stop()
	}
}

// Kill is Stop without the finishing: it cancels the contexts of the actor and
// its descendants, and their waiting messages become dead letters. OnStop still
// runs, once a handler that is under way has returned. Kill returns at once.
func (r Ref[M]) Kill() {
	if r.c != nil {
		r.c.kill()
	}
}

// Done returns a channel that is closed when the actor has ended: its OnStop has
// returned, its children have ended and its name is free.
func (r Ref[M]) Done() <-chan struct{} { return r.target().done() }

// Err returns why the actor ended: [ErrKilled], or the failure that it was not
// restarted after. It is nil after a clean Stop, and until Done is closed.
func (r Ref[M]) Err() error { return r.target().err() }

// String returns the actor's name, or else its type and its place in spawn order.
func (r Ref[M]) String() string {
	if r.c == nil {
		return "<no actor>"
	}
	return r.c.String()
}
