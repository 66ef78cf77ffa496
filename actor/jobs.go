package actor

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/panjf2000/ants/v2"

	"github.com/cubby-go/cubby/internal/shrink"
)

// A taskRunner runs producers and Context.Go tasks on the ants pool. It is the
// pool's admission gate: a released pool alone may still accept a racing Submit.
type taskRunner struct {
	sys *System

	mu         sync.Mutex
	changed    sync.Cond // a count has reached zero
	own        *ants.Pool
	groups     shrink.Map[*Producers, int] // unfinished producers, by group
	producers  int
	tasks      int
	cancelled  bool   // takes no more producers
	closed     bool   // takes nothing
	queue      []*job // waiting to be submitted: see start
	submitting bool   // a goroutine is working through queue
}

// A job is a producer or a task.
type job struct {
	run   func() error
	done  func(error) // gets run's outcome, or why it could not run
	taken atomic.Bool // by the pool, or by a Wait that lends its seat
}

func (j *job) execute() {
	if !j.taken.Swap(true) {
		guard(j.run, j.done)
	}
}

func (r *taskRunner) init(sys *System) { r.sys, r.changed.L = sys, &r.mu }

// admit counts a job in: a producer of group, or a task if group is nil.
func (r *taskRunner) admit(group *Producers) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.closed, group != nil && r.cancelled:
		return false
	case group == nil:
		r.tasks++
	default:
		r.producers++
		r.groups.Set(group, r.groups.Get(group)+1)
	}
	return true
}

// dismiss undoes admit.
func (r *taskRunner) dismiss(group *Producers) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if group == nil {
		r.tasks--
	} else {
		r.producers--
		if r.groups.Set(group, r.groups.Get(group)-1); r.groups.Get(group) == 0 {
			r.groups.Delete(group)
		}
	}
	if r.producers == 0 {
		r.changed.Broadcast()
	}
}

// start has an admitted job run. It never blocks: our own pool is unbounded, and
// the user's, whose Submit may block, is fed from a queue. With profile labels so
// is ours, or its goroutines would inherit the caller's labels for good.
func (r *taskRunner) start(j *job) {
	r.mu.Lock()
	if r.sys.pool == nil && !r.sys.labels {
		pool := r.pool()
		r.mu.Unlock()
		submit(pool, j)
		return
	}
	defer r.mu.Unlock()
	if r.queue = append(r.queue, j); !r.submitting {
		r.submitting = true
		go r.submitQueue()
	}
}

// pool is called under mu. It makes ours on first use, since a pool ticks.
func (r *taskRunner) pool() *ants.Pool {
	if r.sys.pool != nil {
		return r.sys.pool
	}
	if r.own == nil {
		r.own, _ = ants.NewPool(-1) // fails only for bad options
	}
	return r.own
}

func (r *taskRunner) submitQueue() {
	clearLabels()
	r.mu.Lock()
	defer r.mu.Unlock()
	for pool := r.pool(); len(r.queue) > 0; {
		j := r.queue[0]
		r.queue[0], r.queue = nil, r.queue[1:]
		r.mu.Unlock()
		submit(pool, j)
		r.mu.Lock()
	}
	r.queue, r.submitting = nil, false
	r.changed.Broadcast()
}

func submit(pool *ants.Pool, j *job) {
	if j.taken.Load() {
		return
	}
	if err := pool.Submit(j.execute); err != nil && !j.taken.Swap(true) {
		j.done(fmt.Errorf("actor: the pool refused a task: %w", err))
	}
}

func (r *taskRunner) counts() (producers, tasks int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.producers, r.tasks
}

// awaitsSeat reports whether a Submit to the user's pool, which cannot be
// interrupted, may be under way.
func (r *taskRunner) awaitsSeat() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.submitting && r.sys.pool != nil
}

func (r *taskRunner) cancelProducers() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.cancelled = true
	for group := range r.groups.All() {
		group.cancel(ErrStopped)
	}
}

func (r *taskRunner) awaitProducers() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for r.producers > 0 {
		r.changed.Wait()
	}
}

// close waits for the tasks, and releases the pool if it is ours.
func (r *taskRunner) close() {
	r.mu.Lock()
	r.closed = true
	for r.tasks > 0 || r.submitting {
		r.changed.Wait()
	}
	own := r.own
	r.mu.Unlock()
	if own != nil {
		_ = own.ReleaseContext(context.Background()) // fails only if released twice
	}
}

// context marks ctx as that of a job, and no longer that of a handler.
func (r *taskRunner) context(ctx context.Context) context.Context {
	return context.WithValue(ctx, callerKey{}, r)
}
