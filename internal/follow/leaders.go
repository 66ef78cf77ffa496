package follow

import (
	"container/list"
	"context"
	"sync"
	"time"

	"github.com/cubby-go/cubby/internal/clock"
	"github.com/cubby-go/cubby/internal/shrink"
)

// Leaders waits for the ends of callers' contexts, once for each Done channel however many
// owners follow it.
type Leaders struct {
	never chan struct{}

	mu     sync.Mutex
	byDone shrink.Map[<-chan struct{}, *leader]
}

// NewLeaders returns one that waits for nothing.
func NewLeaders() *Leaders { return &Leaders{never: make(chan struct{})} }

// A leader lasts as long as it has links.
type leader struct {
	source context.Context
	links  list.List // of *link
	stop   func() bool

	// collectable is false if stop ends a goroutine of a testing/synctest bubble, which a cleanup,
	// being outside, must not do.
	collectable bool
}

// add reports whether a cleanup may remove l.
func (all *Leaders) add(source context.Context, l *link) (collectable bool) {
	all.mu.Lock()
	defer all.mu.Unlock()
	done := l.key.done
	if l.leader = all.byDone.Get(done); l.leader == nil {
		_, needsGoroutine := source.(*foreign)
		l.leader = &leader{source: source, collectable: !needsGoroutine || !clock.Virtual()}
		l.leader.stop = context.AfterFunc(source, func() { all.end(done) })
		all.byDone.Set(done, l.leader)
	}
	l.place = l.leader.links.PushBack(l)
	return l.leader.collectable
}

func (all *Leaders) remove(l *link) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if l.leader == nil {
		return
	}
	l.leader.links.Remove(l.place)
	if l.leader.links.Len() == 0 {
		l.leader.stop()
		all.byDone.Delete(l.key.done)
	}
	l.leader = nil
}

// end returns once the followers of a context that has ended have too. A link is removed only
// after its follower has ended, so that holds for each of several racing calls.
func (all *Leaders) end(done <-chan struct{}) {
	for l, source := all.first(done); l != nil; l, source = all.first(done) {
		l.end(source)
	}
}

func (all *Leaders) first(done <-chan struct{}) (_ *link, source context.Context) {
	all.mu.Lock()
	defer all.mu.Unlock()
	leader := all.byDone.Get(done)
	if leader == nil || !isClosed(done) {
		return nil, nil
	}
	return leader.links.Front().Value.(*link), leader.source
}

// sourceOf returns a context that ends as ctx does, and that may be kept: it has none of the
// values that a caller has added, and nothing that a server may reuse for its next request.
func sourceOf(ctx context.Context) context.Context {
	p := &probe{Context: ctx}
	_ = context.Cause(p)
	if p.found != nil && p.found.Done() == ctx.Done() {
		return p.found
	}
	f := &foreign{done: ctx.Done()}
	f.deadline, f.hasDeadline = ctx.Deadline()
	return f
}

// A probe claims to have ended, and notes where context.Cause then looks for the reason.
type probe struct {
	context.Context
	found context.Context
}

func (*probe) Err() error { return context.Canceled }

func (p *probe) Value(key any) any {
	v := p.Context.Value(key)
	p.found, _ = v.(context.Context)
	return v
}

// A foreign stands for a context with a Done channel of its own.
type foreign struct {
	done        <-chan struct{}
	deadline    time.Time
	hasDeadline bool
}

func (f *foreign) Deadline() (time.Time, bool) { return f.deadline, f.hasDeadline }
func (f *foreign) Done() <-chan struct{}       { return f.done }
func (*foreign) Value(any) any                 { return nil }

func (f *foreign) Err() error {
	switch {
	case !isClosed(f.done):
		return nil
	case f.hasDeadline && !time.Now().Before(f.deadline):
		return context.DeadlineExceeded
	}
	return context.Canceled
}
