package supervise

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/attach"
	"github.com/cubby-go/cubby/internal/follow"
)

// An Instance is one life of an actor, between restarts. Any goroutine may use it.
type Instance struct {
	process *Process
	made    atomic.Pointer[scope] // nil until it is needed
}

// A scope holds what ends with an instance.
type scope struct {
	ctx       context.Context
	cancelOwn context.CancelCauseFunc
	children  atomic.Pointer[Family] // set under mu
	resources attach.Set             // added to under mu, except for a follow.Set

	mu    sync.Mutex
	ended bool
}

func newScope() *scope {
	s := new(scope)
	s.ctx, s.cancelOwn = context.WithCancelCause(context.Background())
	return s
}

func (in *Instance) scope() *scope {
	if in.made.Load() == nil {
		in.made.CompareAndSwap(nil, newScope())
	}
	return in.made.Load()
}

// Process returns the actor, or nil for a zero Instance.
func (in *Instance) Process() *Process { return in.process }

// Context returns the instance's context, which it makes on first use.
func (in *Instance) Context() context.Context { return in.scope().ctx }

// PeekContext returns what Context would, or else one that has not ended and has no value.
// It is for Err and Value, and allocates nothing.
func (in *Instance) PeekContext() context.Context {
	if s := in.made.Load(); s != nil {
		return s.ctx
	}
	return context.Background()
}

// Follow joins the instance's context with a caller's.
func (in *Instance) Follow(caller context.Context) *follow.Follower {
	s := in.scope()
	if caller.Done() == nil {
		return follow.Only(s.ctx)
	}
	// Attach, then look at the context; cancel does the reverse.
	return attach.Get[follow.Set](&s.resources).Follow(s.ctx, caller, in.process.family.tree.leaders)
}

// cancel ends the instance's context and its followers.
func (s *scope) cancel(cause error) {
	s.cancelOwn(cause)
	attach.Find[follow.Set](&s.resources).End(s.ctx)
}

// Children returns the instance's family, or nil if it has never spawned. in may be nil.
func (in *Instance) Children() *Family {
	if in == nil {
		return nil
	}
	if s := in.made.Load(); s != nil {
		return s.children.Load()
	}
	return nil
}

// Family returns the family for a new child, which may refuse it.
func (in *Instance) Family(rules Rules) *Family {
	if f := in.Children(); f != nil {
		return f
	}
	s := in.scope()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ended {
		return &Family{closed: true}
	}
	s.children.CompareAndSwap(nil, &Family{tree: in.process.family.tree, parent: in, rules: rules})
	return s.children.Load()
}

// cancel ends the instance's context and kills its children. in may be nil.
func (in *Instance) cancel(cause error) {
	if in != nil {
		in.scope().cancel(cause)
		in.Children().KillAll()
	}
}

// A Resource is a feature's state that ends with an instance.
type Resource interface {
	// Close is called after OnStop. It may race with any other use of the resource.
	Close()
}

// Own returns the instance's T, or nil if the instance has ended. setUp, if not nil,
// prepares a new one.
func Own[T any, P interface {
	*T
	Resource
}](in *Instance, setUp func(P)) P {
	s := in.scope()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ended {
		return nil
	}
	r := attach.Find[T](&s.resources)
	if r == nil {
		if r = attach.Get[T](&s.resources); setUp != nil {
			setUp(r)
		}
	}
	return r
}

// Owned returns the T that the instance has or had, or nil. in may be nil.
func Owned[T any](in *Instance) *T {
	if in == nil || in.made.Load() == nil {
		return nil
	}
	return attach.Find[T](&in.made.Load().resources)
}

// EndInstance releases everything that the latest instance owns.
func (p *Process) EndInstance() {
	if in := p.Current(); in != nil && !in.made.CompareAndSwap(nil, p.family.tree.endedScope) {
		defer p.Runnable.BeginLockWait().End() // many may have watched one actor
		in.made.Load().end()
	}
}

func (s *scope) end() {
	s.cancel(ErrStopped)
	s.mu.Lock()
	s.ended = true
	s.mu.Unlock()
	for r := range attach.All[Resource](&s.resources) {
		r.Close()
	}
}
