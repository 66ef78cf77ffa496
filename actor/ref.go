package actor

import "github.com/cubby-go/cubby/internal/supervise"

// A Ref is the address of an actor that receives Ms. It is small and comparable,
// and stays valid across restarts. The zero Ref acts as a stopped actor.
type Ref[M any] struct{ c *cell[M] }

func (r Ref[M]) target() *supervise.Process {
	if r.c == nil {
		return nil
	}
	return &r.c.Process
}

// Send posts msg. It never blocks, and returns nil, [ErrFull] or [ErrStopped].
// What the caller wrote before Send is visible to the handler.
func (r Ref[M]) Send(msg M) error {
	if r.c == nil {
		return ErrStopped
	}
	if err := r.c.box.Post(msg); err != nil {
		return r.c.refusal(err)
	}
	return nil
}

// SendAll posts msgs next to each other, all or none. It never blocks, does not
// keep the slice, and returns nil, [ErrFull] or [ErrStopped].
func (r Ref[M]) SendAll(msgs ...M) error {
	if r.c == nil {
		return ErrStopped
	}
	return r.c.refusal(r.c.box.PostAll(msgs...))
}

// SendUrgent posts msg ahead of any backlog, and also to a full mailbox. Like a [State]'s value
// it is handled before any message sent afterwards, but urgent messages do not replace each
// other, and keep their own order. It never blocks, and returns nil or [ErrStopped].
//
// In a pool it passes the backlog of the member too, or goes to the front of a [FirstFree] line.
func (r Ref[M]) SendUrgent(msg M) error {
	switch {
	case r.c == nil:
		return ErrStopped
	case !r.c.relaysUrgent:
		return r.c.refusal(r.c.box.PostUrgent(msg))
	case !urgentQueueOf[M](&r.c.Process).post(msg):
		return r.c.stoppedError()
	}
	return nil
}

// Stop makes the actor refuse new work, finish what it has accepted, stop its
// children and run OnStop. It returns at once, and may be called repeatedly.
func (r Ref[M]) Stop() {
	if r.c != nil {
		r.c.Stop()
	}
}

// Kill is Stop without the finishing: it cancels the contexts of the actor and
// its descendants, and their waiting messages become dead letters. OnStop still
// runs, once a handler that is under way has returned. Kill returns at once.
func (r Ref[M]) Kill() {
	if r.c != nil {
		r.c.Kill()
	}
}

// Done returns a channel that is closed when the actor has ended: its OnStop has
// returned, its children have ended and its name is free.
func (r Ref[M]) Done() <-chan struct{} { return r.target().Done() }

// Err returns why the actor ended: [ErrKilled], or the failure that it was not
// restarted after. It is nil after a clean Stop, and until Done is closed.
func (r Ref[M]) Err() error { return r.target().Err() }

// String returns the actor's name, or else its type and its place in spawn order.
func (r Ref[M]) String() string {
	if r.c == nil {
		return "<no actor>"
	}
	return r.c.String()
}
