package actor

import (
	"context"
	"errors"
	"log/slog"
	"sync"

	"github.com/cubby-go/cubby/internal/jobs"
)

// Producers is a group of functions that run on the system's pool and feed its
// actors. It works like an errgroup. Make one with [System.Producers].
type Producers struct {
	sys    *System
	group  jobs.Group
	ctx    context.Context
	cancel context.CancelCauseFunc
	nested bool // made by a job, which holds a seat in the user's pool

	mu      sync.Mutex
	changed sync.Cond
	running int
	queued  []*jobs.Job // of a nested group, for Wait to run
	err     error
}

var errNoProducers = errors.New("actor: Producers must come from System.Producers, and not be nil or zero")

// Producers returns an empty group. The context that its functions get is derived
// from ctx, and is cancelled by the first error, by Wait returning, and by
// [System.Shutdown].
func (s *System) Producers(ctx context.Context) *Producers {
	s.mustBeMade()
	p := &Producers{sys: s}
	if ctx == nil {
		ctx, p.err = context.Background(), errNilContext
	}
	p.nested = s.pool != nil && s.isJob(ctx)
	p.ctx, p.cancel = context.WithCancelCause(s.jobContext(ctx, false))
	p.group.Cancel = func() { p.cancel(ErrStopped) }
	p.changed.L = &p.mu
	return p
}

// Go runs f on the pool. It never blocks: on a full pool, f waits its turn. If f is
// nil, the pool refuses it or the system is shutting down ([ErrStopped]), f does
// not run and that is its error. A panic in f becomes a [PanicError], and is logged.
func (p *Producers) Go(f func(context.Context) error) {
	switch {
	case p == nil || p.sys == nil:
		panic(errNoProducers)
	case f == nil:
		p.record(errors.New("actor: Producers.Go needs a function, not nil"))
		return
	case !p.sys.jobs.Admit(&p.group):
		p.record(ErrStopped)
		return
	}
	j := p.sys.newJob("start of a producer", nil, func() error {
		defer p.sys.setLabels(p.ctx)()
		if err := f(p.ctx); err != nil {
			p.record(err) // here, so that finish takes no other's panic for the producer's
		}
		return nil
	}, p.finish)
	p.mu.Lock()
	if p.running++; p.nested {
		for len(p.queued) > 0 && p.queued[0].Taken() {
			p.queued[0], p.queued = nil, p.queued[1:]
		}
		p.queued = append(p.queued, j)
		p.changed.Broadcast()
	}
	p.mu.Unlock()
	p.sys.jobs.Start(j)
}

func (p *Producers) record(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.err == nil {
		p.err = err
		p.cancel(err)
	}
}

func (p *Producers) finish(err error) {
	if err != nil {
		if isPanic(err) {
			p.sys.logs.Log(slog.LevelError, "producer panicked", "", "", "error", err)
		}
		p.record(err)
	}
	p.sys.jobs.Done(&p.group)
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.running--; p.running == 0 {
		p.changed.Broadcast()
	}
}

// Wait blocks until every function has returned, and returns the first error. If
// the group was made with a producer's or task's context, Wait lends that one's seat
// in the pool to the group, so nested groups cannot deadlock on a full pool.
func (p *Producers) Wait() error {
	if p == nil || p.sys == nil {
		return errNoProducers
	}
	defer p.sys.hold("end of Producers.Wait", nil)()
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.running > 0 {
		if len(p.queued) == 0 {
			p.changed.Wait()
			continue
		}
		j := p.queued[0]
		p.queued[0], p.queued = nil, p.queued[1:]
		p.mu.Unlock()
		j.ExecuteApart()
		p.mu.Lock()
	}
	p.queued = nil
	p.cancel(p.err)
	return p.err
}
