// Package follow joins two contexts: an owner's, and a caller's that may last much longer than
// the request which it came with.
//
// Nobody says when they have finished with a request's context, which may be kept for work that
// goes on. So the joint lasts until either context ends, or until the garbage collector finds that
// nobody could tell. For that the two contexts must not refer to it, and so it is no child of theirs:
//
//	caller's context ─► leader ─► link ◄─ Set ◄─ owner
//	                               ┊ weak
//	   request ─► Follower ─► joint ─► Done channel
//
// The owner's end reaches a follower as part of that very cancellation. The caller's takes a
// goroutine, as with any context that package context has not made, or else a call of CatchUp.
package follow

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"
)

// A Follower ends when the first of two contexts does, and says why.
type Follower struct {
	*joint
	link *link // nil unless it has had to wait for a caller's context
}

// Done is as for a context.
func (f *Follower) Done() <-chan struct{} { return f.ctx.Done() }

// Err is as for a context.
func (f *Follower) Err() error { return f.ctx.Err() }

// Canceller is for a context that stands for f, to answer Value with unless it returns nil. That
// is how [context.Cause] and derived contexts find the one that does the cancelling.
func (f *Follower) Canceller(key any) context.Context {
	if f.ctx.Value(key) != any(f.ctx) {
		return nil
	}
	// A derived context may be known to nobody but its parent, as that of context.AfterFunc is.
	// It refers to f, so there is none once f has gone. A leader refers to the joint itself.
	if l := f.link; l != nil && f.Err() == nil && l.pinned.CompareAndSwap(nil, f.joint) {
		runtime.AddCleanup(f, func(l *link) { l.pinned.Store(nil) }, l)
	}
	return f.ctx
}

// CatchUp ends f if the caller's context has ended.
func (f *Follower) CatchUp() {
	if l := f.link; l != nil && isClosed(l.key.done) {
		l.leaders.end(l.key.done)
	}
}

func isClosed(done <-chan struct{}) bool {
	select {
	case <-done:
		return true
	default:
		return false
	}
}

// A joint is a context of package context, so that those derived from it need no goroutine.
type joint struct {
	ctx     context.Context
	cancel  context.CancelFunc // never called, since the trigger ends it
	trigger trigger            // its parent
}

// newJoint takes a channel that is never closed.
func newJoint(never <-chan struct{}) *joint {
	j := &joint{trigger: trigger{never: never}}
	j.ctx, j.cancel = context.WithCancel(&j.trigger)
	return j
}

// A trigger is a context that has one child, and ends it with any error. A CancelFunc could not
// give [context.DeadlineExceeded].
type trigger struct {
	never <-chan struct{}
	fire  func()
	ended atomic.Pointer[ending]
}

type ending struct {
	err   error
	cause context.Context // has only that
}

// endWith is called at most once.
func (t *trigger) endWith(ended context.Context) {
	cause, cancel := context.WithCancelCause(context.Background())
	cancel(context.Cause(ended))
	t.ended.Store(&ending{ended.Err(), cause})
	t.fire()
}

// AfterFunc is how package context has the child follow.
func (t *trigger) AfterFunc(fire func()) (stop func() bool) {
	t.fire = fire
	return func() bool { return false }
}

func (*trigger) Deadline() (time.Time, bool) { return time.Time{}, false }

func (t *trigger) Done() <-chan struct{} { return t.never }

func (t *trigger) Err() error {
	if e := t.ended.Load(); e != nil {
		return e.err
	}
	return nil
}

func (t *trigger) Value(key any) any {
	if e := t.ended.Load(); e != nil {
		return e.cause.Value(key)
	}
	return nil
}
