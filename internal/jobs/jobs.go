// Package jobs is the gate in front of an ants pool. It never blocks a caller, counts what
// it has let in, and can be closed, which a pool cannot: a released one may still accept
// a racing Submit.
package jobs

import (
	"context"
	"runtime/pprof"
	"sync"
	"sync/atomic"

	"github.com/panjf2000/ants/v2"

	"github.com/cubby-go/cubby/internal/shrink"
)

// A Job is run or refused, once.
type Job struct {
	Run    func()
	Refuse func(error) // gets the pool's error

	taken atomic.Bool // by the pool, or by whoever calls Execute first
}

// Execute runs the job on the calling goroutine, unless it has been taken.
func (j *Job) Execute() {
	if !j.taken.Swap(true) {
		j.Run()
	}
}

// ExecuteApart is Execute on a goroutine of its own, so that a runtime.Goexit in the job
// does not end the caller's. It waits for that.
func (j *Job) ExecuteApart() {
	done := make(chan struct{})
	go func() {
		defer close(done)
		j.Execute()
	}()
	<-done
}

// Taken reports whether the job has begun, or has been refused.
func (j *Job) Taken() bool { return j.taken.Load() }

// A Group is jobs that are cancelled together.
type Group struct{ Cancel func() }

// A Gate admits jobs: in groups, which are shut out and awaited first, or singly.
type Gate struct {
	shared      *ants.Pool
	clearLabels bool

	// Idle, if set before the first job, is called when the last that has no group is done.
	Idle func()

	mu              sync.Mutex
	changed         sync.Cond // a count has reached zero
	own             *ants.Pool
	groups          shrink.Map[*Group, int] // unfinished jobs
	grouped, single int
	singlesDone     uint64
	cancelled       bool   // takes no more jobs of groups
	closed          bool   // takes nothing
	queue           []*Job // waiting to be submitted: see Start
	submitting      bool   // a goroutine is working through queue
}

// NewGate returns a gate to the shared pool, which it never releases, or to an unbounded
// one of its own if that is nil. clearLabels keeps the pool's goroutines from inheriting
// a caller's profile labels for good.
func NewGate(shared *ants.Pool, clearLabels bool) *Gate {
	g := &Gate{shared: shared, clearLabels: clearLabels}
	g.changed.L = &g.mu
	return g
}

// Admit counts a job in, or reports that it is too late. group may be nil.
func (g *Gate) Admit(group *Group) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	switch {
	case g.closed, group != nil && g.cancelled:
		return false
	case group == nil:
		g.single++
	default:
		g.grouped++
		g.groups.Set(group, g.groups.Get(group)+1)
	}
	return true
}

// Done undoes Admit.
func (g *Gate) Done(group *Group) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if group == nil {
		g.single, g.singlesDone = g.single-1, g.singlesDone+1
		if g.single == 0 && g.Idle != nil {
			g.Idle()
		}
	} else {
		g.grouped--
		if g.groups.Set(group, g.groups.Get(group)-1); g.groups.Get(group) == 0 {
			g.groups.Delete(group)
		}
	}
	if g.grouped == 0 {
		g.changed.Broadcast()
	}
}

// Start has an admitted job run. It never blocks: the gate's own pool is unbounded, and a
// shared one, whose Submit may block, is fed from a queue.
func (g *Gate) Start(j *Job) {
	g.mu.Lock()
	if g.shared == nil && !g.clearLabels {
		pool := g.pool()
		g.mu.Unlock()
		g.submit(pool, j)
		return
	}
	defer g.mu.Unlock()
	if g.queue = append(g.queue, j); !g.submitting {
		g.submitting = true
		go g.submitQueue()
	}
}

// pool is called under mu. It makes the gate's own on first use, since a pool ticks.
func (g *Gate) pool() *ants.Pool {
	if g.shared != nil {
		return g.shared
	}
	if g.own == nil {
		g.own, _ = ants.NewPool(-1) // fails only for bad options
	}
	return g.own
}

func (g *Gate) submitQueue() {
	pprof.SetGoroutineLabels(context.Background())
	g.mu.Lock()
	defer g.mu.Unlock()
	for pool := g.pool(); len(g.queue) > 0; {
		j := g.queue[0]
		g.queue[0], g.queue = nil, g.queue[1:]
		g.mu.Unlock()
		g.submit(pool, j)
		g.mu.Lock()
	}
	g.queue, g.submitting = nil, false
	g.changed.Broadcast()
}

func (g *Gate) submit(pool *ants.Pool, j *Job) {
	if j.Taken() {
		return
	}
	execute := j.Execute
	if pool == g.shared {
		// A pool's worker that ends by runtime.Goexit can fail to wake a Submit that waits.
		execute = j.ExecuteApart
	}
	if err := pool.Submit(execute); err != nil && !j.taken.Swap(true) {
		j.Refuse(err)
	}
}

// Counts returns the numbers of jobs that are admitted and not done.
func (g *Gate) Counts() (grouped, single int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.grouped, g.single
}

// Singles counts the jobs that have no group.
func (g *Gate) Singles() (unfinished int, done uint64) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.single, g.singlesDone
}

// AwaitsSeat reports whether a Submit to the shared pool, which cannot be interrupted,
// may be under way.
func (g *Gate) AwaitsSeat() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.submitting && g.shared != nil
}

// CancelGroups cancels the groups that have jobs, and admits none to any group afterwards.
func (g *Gate) CancelGroups() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.cancelled = true
	for group := range g.groups.All() {
		group.Cancel()
	}
}

// AwaitGroups blocks until no group has a job.
func (g *Gate) AwaitGroups() {
	g.mu.Lock()
	defer g.mu.Unlock()
	for g.grouped > 0 {
		g.changed.Wait()
	}
}

// Close follows AwaitGroups. It waits for the other jobs, and releases the gate's own pool.
func (g *Gate) Close() {
	g.mu.Lock()
	g.closed = true
	for g.single > 0 || g.submitting {
		g.changed.Wait()
	}
	own := g.own
	g.mu.Unlock()
	if own != nil {
		own.Release() // its goroutines have no job left, and ReleaseContext would spin while they return
	}
}
