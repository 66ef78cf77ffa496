package actor

import (
	"errors"
	"slices"
	"sync"

	"github.com/cubby-go/cubby/internal/shrink"
	"github.com/cubby-go/cubby/internal/supervise"
)

// A watch is the tag of a mailbox entry that reports the end of target.
type watch struct {
	of     *watches
	target *supervise.Process
	hook   supervise.EndHook
}

type typedWatch[M any] struct {
	watch
	wrap func(error) M
}

// watches is an instance's. It implements supervise.Resource.
type watches struct {
	mu       sync.Mutex
	byTarget shrink.Map[*supervise.Process, []*watch]
	closed   bool
}

// Watch has wrap(other.Err()) delivered when other has ended, at once if it
// already has, and after whatever other sent before. Each call delivers once, also
// to a full mailbox. A restart of other is not an end. wrap runs in this actor's
// turn.
func (c *Context[M]) Watch(other AnyRef, wrap func(error) M) {
	if other == nil || wrap == nil {
		c.own().Fail(errors.New("actor: Watch needs an actor and a wrap function, not nil"))
		return
	}
	self := c.cell()
	defer self.Runnable.BeginLockWait().End() // many may watch one actor
	all := supervise.Own[watches](&c.instance, nil)
	if all == nil {
		return
	}
	w := &typedWatch[M]{watch{of: all, target: other.target()}, wrap}
	fire := func() { self.postEvent(w) }

	all.mu.Lock()
	defer all.mu.Unlock()
	if all.closed {
		return
	}
	all.byTarget.Set(w.target, append(all.byTarget.Get(w.target), &w.watch))
	var pending bool
	if w.hook, pending = w.target.OnEnd(fire); !pending {
		fire()
	}
}

// Unwatch ends this instance's watches of other. Called from a handler, it also
// withdraws a report that is already in the mailbox.
func (c *Context[M]) Unwatch(other AnyRef) {
	if other == nil {
		c.own().Fail(errors.New("actor: Unwatch needs an actor, not nil"))
		return
	}
	if all := supervise.Own[watches](c.own(), nil); all != nil {
		all.mu.Lock()
		defer all.mu.Unlock()
		cancelWatches(all.byTarget.Get(other.target()))
		all.byTarget.Delete(other.target())
	}
}

func (all *watches) Close() {
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, same := range all.byTarget.All() {
		cancelWatches(same)
	}
	all.byTarget, all.closed = shrink.Map[*supervise.Process, []*watch]{}, true
}

func cancelWatches(all []*watch) {
	for _, w := range all {
		w.hook.Cancel()
	}
}

// due implements event. An earlier instance's watches have all been withdrawn.
func (w *watch) due(*supervise.Instance) bool {
	all := w.of
	all.mu.Lock()
	defer all.mu.Unlock()
	same := all.byTarget.Get(w.target)
	i := slices.Index(same, w)
	switch {
	case i < 0:
		return false
	case len(same) == 1:
		all.byTarget.Delete(w.target)
	case i == 0: // as they come in order, closing the gap would be quadratic
		same[0] = nil
		all.byTarget.Set(w.target, same[1:])
	default:
		all.byTarget.Set(w.target, slices.Delete(same, i, i+1))
	}
	return true
}

// message implements lazyEvent.
func (w *typedWatch[M]) message() M { return w.wrap(w.target.Err()) }
