// Package waits records who waits for whom, and breaks the cycles.
//
// The graph's nodes are the waits of running handlers. A wait leads to the waits of each
// actor that holds it up: blockers.go alone says which those are. Whoever adds an edge
// publishes it and then searches, so of those that close a cycle together the last sees
// all of it. deadlock.go lists those searches.
package waits

import (
	"iter"
	"sync"

	"github.com/cubby-go/cubby/internal/attach"
	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/loop"
)

// An Actor is what the [supervise.Body] of a process must also be.
type Actor interface {
	// Host returns the loop that gives the actor its turns, or nil.
	Host() *loop.Loop
	// Asleep reports whether the actor has no work, and no turn.
	Asleep() bool
	// Waits returns the Registry of the actor's system.
	Waits() *Registry
}

func actorOf(p *supervise.Process) Actor { return p.Runnable.Runner.(Actor) }

// A Registry is one system's part of the graph. Its zero value is ready to use.
type Registry struct {
	blockedLoops sync.Map   // *loop.Loop to the *supervise.Process whose handler waits on it
	breaking     sync.Mutex // see breakAt
	indexes      [indexShards]index
}

// A Need says what must happen in another actor before a wait can end.
type Need uint8

// The needs.
const (
	Nothing   Need = iota // that any one actor must do
	Answer                // from anyone, since the actor's handler has put it off
	Return                // of its running handler
	Receive               // of the next entry in its mailbox or stash
	End                   // of the actor
	anyAnswer             // from a member of its pool: see Share
)

// An Outcome is what a handler waits for.
type Outcome interface {
	// Pending is false for good once the wait is over.
	Pending() bool
	// Fail ends the wait with err, and does not block.
	Fail(err error)
	// CatchUp closes the wait's channel of cancellation, if that is merely a matter of time.
	CatchUp()
}

// A Wait is a handler that is blocked on another actor. Any goroutine may call its
// methods, and those that say so take a nil Wait, which stands for a caller that is no handler.
type Wait struct {
	who       *supervise.Process
	handler   uint64 // who's, when it began
	verb      string
	outcome   Outcome         // nil if the wait cannot be broken
	cancelled <-chan struct{} // may be nil

	mu        sync.Mutex
	on        target
	shared    bool
	committed bool
	ended     bool

	chained [chainKinds]neighbours // each guarded as its chain is
}

type target struct {
	need    Need
	of      *supervise.Process
	reached int // of anyAnswer: the members that have been offered the request
}

// edge returns the actor that holds the wait up, or nil.
func (t target) edge() *supervise.Process {
	if t.need == Nothing || t.need == Answer {
		return nil
	}
	return t.of
}

// setTarget is called under mu. An abandoned request is still handled, after the end of its wait.
func (w *Wait) setTarget(t target) {
	if !w.ended {
		w.reindex(w.on.edge(), t.edge())
		w.on = t
	}
}

// list is attached to an actor whose handler has waited. It has several waits if the
// handler has lent its context to other goroutines.
type list struct {
	mu    sync.Mutex
	waits chain
}

// Begin makes a zero Wait one of who's running handler, as yet for Nothing. verb is for
// error texts. End must follow.
func (w *Wait) Begin(who *supervise.Process, verb string, outcome Outcome, cancelled <-chan struct{}) {
	w.who, w.handler, w.verb, w.outcome, w.cancelled = who, who.Handler(), verb, outcome, cancelled
	l, a := attach.Get[list](&who.Attached), actorOf(who)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.waits.add(w, ofHandler)
	if a.Host() != nil {
		a.Waits().blockedLoops.Store(a.Host(), who)
	}
}

// End removes the wait from the graph, and is called once. w may be nil.
func (w *Wait) End() {
	if w == nil {
		return
	}
	w.mu.Lock()
	w.setTarget(target{})
	w.ended = true
	w.mu.Unlock()
	l, a := attach.Get[list](&w.who.Attached), actorOf(w.who)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.waits.remove(w, ofHandler)
	if l.waits.first == nil && a.Host() != nil {
		a.Waits().blockedLoops.CompareAndDelete(a.Host(), w.who)
	}
}

// Who returns the actor that waits.
func (w *Wait) Who() *supervise.Process { return w.who }

// Set says what the wait needs now, and does not search. So it is for a need that holds
// the wait up no more than its last, or for one of an actor that is not blocked. w may be nil.
func (w *Wait) Set(need Need, of *supervise.Process) {
	if w == nil {
		return
	}
	if need == End {
		of.AwaitEnd()
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.shared || need == Answer { // of one member's progress, only that frees it from the pool
		w.setTarget(target{need: need, of: of})
	}
}

// Commit says that the wait now lasts until the running handler of the actor returns,
// whatever its outcome and its context do. Set must follow that return, and Move does
// nothing afterwards. w may be nil.
func (w *Wait) Commit(of *supervise.Process) {
	if w != nil {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.setTarget(target{need: Return, of: of})
		w.committed = true
	}
}

func (w *Wait) breakable() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.outcome != nil && !w.committed
}

func (w *Wait) target() target {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.on
}

// live reports whether the handler is still blocked. One that has returned had only lent
// its context to another goroutine. A wait that is cancelled is over, though its goroutine
// may not have noticed yet.
func (w *Wait) live() bool {
	w.mu.Lock()
	ended, breakable := w.ended, w.outcome != nil && !w.committed
	w.mu.Unlock()
	switch {
	case ended || w.who.Handler() != w.handler:
		return false
	case !breakable:
		return true
	}
	select {
	case <-w.cancelled:
		return false
	default:
		return w.outcome.Pending()
	}
}

// waitsOfHandler iterates over the live waits of p's handler, under the lock of its list.
func waitsOfHandler(p *supervise.Process) iter.Seq[*Wait] {
	return func(yield func(*Wait) bool) {
		l := attach.Find[list](&p.Attached)
		if l == nil {
			return
		}
		l.mu.Lock()
		defer l.mu.Unlock()
		for w := l.waits.first; w != nil; w = w.chained[ofHandler].next {
			if w.live() && !yield(w) {
				return
			}
		}
	}
}

// On returns the actor that p's handler is waiting for, or nil.
func On(p *supervise.Process) *supervise.Process {
	for w := range waitsOfHandler(p) {
		if on := w.target().of; on != nil {
			return on
		}
	}
	return nil
}
