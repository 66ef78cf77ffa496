package cluster

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

const maxIdleWaiters = 32

// waiters are the goroutines that wait for exposed actors' answers. A few stay on between
// asks, because a new stack, context and timer cost more than the rest of an ask.
type waiters struct {
	alive context.Context
	next  chan wait // unbuffered: a send succeeds only if a goroutine is idle
	idle  atomic.Int32
	all   sync.WaitGroup
}

type wait struct {
	run   func(context.Context) // must not keep the context
	limit time.Duration
}

// start has run called on another goroutine, with a context that ends after limit or with
// the node. It never blocks.
func (w *waiters) start(limit time.Duration, run func(context.Context)) {
	select {
	case w.next <- wait{run, limit}:
	default:
		w.all.Go(func() { w.work(wait{run, limit}) })
	}
}

func (w *waiters) work(job wait) {
	ctx, cancel := context.WithCancel(w.alive)
	defer cancel()
	timer := time.AfterFunc(job.limit, cancel)
	defer timer.Stop()
	for {
		job.run(ctx)
		if !timer.Stop() { // the context is spent
			return
		}
		if job = w.rest(ctx); job.run == nil {
			return
		}
		timer.Reset(job.limit)
	}
}

// rest returns the next job, or the zero one if the goroutine is not wanted.
func (w *waiters) rest(ctx context.Context) (job wait) {
	defer w.idle.Add(-1)
	if w.idle.Add(1) <= maxIdleWaiters {
		select {
		case job = <-w.next:
		case <-ctx.Done():
		}
	}
	return job
}
