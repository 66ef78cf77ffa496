package supervise

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"sync/atomic"
	"time"

	"github.com/cubby-go/cubby/waker"
)

// watch is a tree's side of its watcher.
type watch struct {
	permit  chan struct{} // one watcher at a time, or it would renew another's marks
	watcher atomic.Pointer[watcher]
	changed *waker.Waker
	moves   atomic.Int64 // see beginMove
}

// A Quiet says what AwaitQuiet waits for.
type Quiet struct {
	// AtRest reports whether p is at rest with no work. While it is, that must change only
	// by work that stays until p has had a turn.
	AtRest func(p *Process) bool
	// Monitor is AtRest that reports true only if BeginWake will precede the end of that.
	Monitor func(p *Process) bool
	// Backlog returns about how many more calls of its code would get p through the work that it has.
	// That includes one which has yet to begin, so that a round measures a whole call.
	Backlog func(p *Process) uint64
	// Ticking reports whether all of that comes from its own timers.
	Ticking func(p *Process) bool
	// Tasks counts the work outside actors. [Tree.Changed] must follow the end of the last.
	Tasks func() (unfinished int, finished uint64)
	// Blocking is called before each wait, and its result afterwards.
	Blocking func() (resume func())
}

// A watcher is one call of AwaitQuiet.
//
// It visits each actor once, and settles it: it finds it at rest, and sees to it that it will learn
// of the end of that. After that it looks only at those that have been announced since. So it
// can catch a short quiet in a large tree.
type watcher struct {
	Quiet
	tree      *Tree
	ctx       context.Context
	announced atomic.Pointer[announcement] // the latest
	timers    timerHold

	steps int        // actors looked at
	next  []*Process // those that the next round is to settle
	kept  int        // len(next) when the ended were last left out

	// marked are settled, but cannot be monitored, as a suspended actor cannot. They have been at rest
	// throughout if they still are, and have their mark.
	marked []*Process
}

type announcement struct {
	*Process
	earlier *announcement
}

type busyActor struct {
	*Process
	through uint64 // its Handler, once it has done the work that it was found with
}

// AwaitQuiet blocks until everything has been quiet at one instant, or returns ctx's error.
func (t *Tree) AwaitQuiet(ctx context.Context, q Quiet) error {
	w := &watcher{Quiet: q, tree: t, ctx: ctx}
	if err := w.takePermit(); err != nil {
		return err
	}
	// Publish, then walk; Family.Add does the reverse under the lock that the walk takes.
	t.watcher.Store(w)
	defer func() {
		t.watcher.Store(nil)
		w.timers.release()
		<-t.permit
	}()
	for unsettled := t.All(); ; unsettled = slices.Values(w.next) {
		if err := w.round(unsettled); err != nil {
			return err
		}
		if w.quiet() {
			return nil
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		w.timers.afterRound()
	}
}

func (w *watcher) takePermit() error {
	select {
	case w.tree.permit <- struct{}{}:
		return nil
	default:
	}
	defer w.Blocking()()
	select {
	case w.tree.permit <- struct{}{}:
		return nil
	case <-w.ctx.Done():
		return w.ctx.Err()
	}
}

// settle reports whether p is settled now. If it is not, Changed follows its next rest.
func (w *watcher) settle(p *Process) bool {
	if w.Monitor(p) {
		return true
	}
	p.state.Mark()
	switch {
	case p.Ended():
	case w.AtRest(p):
		w.marked = append(w.marked, p)
	default:
		return false
	}
	return true
}

// round waits until the work that there was at its beginning has been done. So a backlog or a long
// handler takes one round, and only work that keeps being renewed takes many.
func (w *watcher) round(unsettled iter.Seq[*Process]) error {
	w.next, w.kept = nil, 0
	unfinished, finished := w.Tasks()
	tasksThrough := finished + uint64(unfinished)
	var busy []busyActor
	for p := range unsettled {
		if !w.settle(p) {
			busy = append(busy, busyActor{p, p.Handler()&^1 + 2*w.Backlog(p)})
		}
		if err := w.step(); err != nil {
			return err
		}
	}
	for _, p := range busy {
		settled := false
		err := w.await(p.Process, func() bool {
			settled = w.settle(p.Process)
			return settled || p.Handler() >= p.through
		})
		if err = cmp.Or(err, w.step()); err != nil {
			return err
		}
		if !settled {
			w.next = append(w.next, p.Process)
		}
	}
	return w.await(nil, func() bool {
		_, finished := w.Tasks()
		return finished >= tasksThrough && w.tree.moves.Load() == 0
	})
}

// step follows a look at an actor, and keeps a large tree from outlasting the context. A small
// one that is quiet is found so even if that has ended.
func (w *watcher) step() error {
	w.steps++
	if w.steps%walkStride != 0 {
		return nil
	}
	return w.ctx.Err()
}

// quiet reports whether nothing had work when it counted the tasks: every actor was settled before
// that, and is found afterwards to have stayed so.
func (w *watcher) quiet() bool {
	unfinished, _ := w.Tasks()
	moving := w.tree.moves.Load() != 0
	w.takeAnnounced()
	if unfinished > 0 || moving || len(w.next) > 0 {
		return false
	}
	w.marked = slices.DeleteFunc(w.marked, func(p *Process) bool {
		// The mark last: a turn that has ended by now has removed it.
		if w.AtRest(p) && p.Flags().Marked() {
			return false
		}
		w.next = append(w.next, p)
		return true
	})
	return len(w.next) == 0
}

func (w *watcher) takeAnnounced() {
	for a := w.announced.Swap(nil); a != nil; a = a.earlier {
		w.next = append(w.next, a.Process)
	}
}

// dropEnded keeps a long round from holding on to all the actors that come and go in it.
func (w *watcher) dropEnded() {
	w.takeAnnounced()
	if len(w.next) > 2*w.kept+walkStride {
		w.next = slices.DeleteFunc(w.next, (*Process).Ended)
		w.kept = len(w.next)
	}
}

// await blocks until done reports true. p is the actor that it waits for, or nil.
func (w *watcher) await(p *Process, done func() bool) error {
	for {
		seen := w.tree.changed.Count()
		if done() {
			return nil
		}
		if err := w.ctx.Err(); err != nil {
			return err
		}
		w.dropEnded()
		w.block(p, seen)
	}
}

func (w *watcher) block(p *Process, seen uint32) {
	if w.timers.matter() {
		kind := otherWork
		if p != nil && w.Ticking(p) {
			kind = ticks
		}
		w.timers.waitFor(kind)
		// Nothing tells when an actor that never rests is through.
		defer time.AfterFunc(w.timers.lookAgainIn(), w.tree.Changed).Stop()
	}
	resume := w.Blocking()
	_ = w.tree.changed.Wait(w.ctx, seen) // await looks at ctx
	resume()
}
