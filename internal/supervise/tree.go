package supervise

import (
	"sync"
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/follow"
	"github.com/cubby-go/cubby/waker"
)

// A Tree is the actors of one system. Its Family is the top level.
type Tree struct {
	Family
	watch
	hurried    atomic.Bool
	lastID     atomic.Uint64
	gone       atomic.Uint64 // of those IDs, the ones whose actors have ended or were not admitted
	emptied    chan struct{}
	leaders    *follow.Leaders
	endedScope *scope // shared by the instances that ended without one
}

// NewTree returns an empty tree.
func NewTree() *Tree {
	t := &Tree{emptied: make(chan struct{}), endedScope: newScope(), leaders: follow.NewLeaders()}
	t.tree, t.permit, t.changed = t, make(chan struct{}, 1), waker.New()
	t.endedScope.end()
	return t
}

// Len returns the number of actors, or more if some come and go meanwhile. It takes no lock.
func (t *Tree) Len() int {
	gone := t.gone.Load()
	return int(t.lastID.Load() - gone)
}

// Emptied returns a channel that is closed when the last actor has ended, after StopAll
// or KillAll.
func (t *Tree) Emptied() <-chan struct{} { return t.emptied }

// Rules are how a family's members restart and stop.
type Rules struct {
	Strategy Strategy
	// StopAtOnce is how many may be stopping at a time. It is 0 for the default, which is
	// one, and negative for no limit.
	StopAtOnce int
	// Peers have no order that matters, so [Tree.Hurry] may lift their limit.
	Peers bool
}

// A Family is the children of one instance, or the top of a tree, in spawn order. A nil
// Family is empty, and takes no child.
type Family struct {
	tree   *Tree
	parent *Instance // nil at the top
	rules  Rules

	mu       sync.Mutex
	youngest *Process
	closed   bool       // takes no new child
	order    *stopOrder // nil until it is closed
	cursors  *cursor
	group    restartGroup
}

// Add makes p the youngest child, if the family is open and admit agrees.
func (f *Family) Add(p *Process, admit func() error) error {
	p.family = f
	f.mu.Lock()
	defer f.mu.Unlock()
	// The family is published before this look at the parent; Drained and cancel change
	// the parent, and then look for a family. So no child is overlooked.
	if f.closed || f.parent != nil && !f.parent.takesChildren() {
		return ErrStopped
	}
	if f.parent != nil && f.parent.process.Flags().EndAwaited() {
		p.state.AwaitEnd()
	}
	// admit may let others send to p. A watcher that comes later finds p in its walk.
	watched := f.tree.watcher.Load() != nil
	if watched {
		f.tree.beginMove()
		defer f.tree.endMove()
	}
	p.id = f.tree.lastID.Add(1)
	if err := admit(); err != nil {
		f.tree.gone.Add(1)
		return err
	}
	if p.older = f.youngest; p.older != nil {
		p.older.newer = p
	}
	f.youngest = p
	if watched {
		f.tree.announce(p)
	}
	return nil
}

func (in *Instance) takesChildren() bool {
	// The phase first: if that is a later instance's, this one's context has ended.
	return in.process.HasLiveInstance() && in.Context().Err() == nil
}

// remove takes p out, and calls last before anyone can see that it is gone.
func (f *Family) remove(p *Process, last func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	last()
	f.tree.gone.Add(1)
	if f.closed {
		f.order.leave(p)
	}
	for c := f.cursors; c != nil; c = c.other {
		if c.next == p {
			c.next = p.older
		}
	}
	if p.older != nil {
		p.older.newer = p.newer
	}
	if p.newer != nil {
		p.newer.older = p.older
	} else {
		f.youngest = p.older
	}
	if p.older, p.newer = nil, nil; f.closed {
		f.stopMore()
		f.signalIfEmpty()
	}
}

// Empty reports whether the family has no member.
func (f *Family) Empty() bool {
	if f == nil {
		return true
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.youngest == nil
}

// Contains reports whether Walk would visit p, which has not ended.
func (f *Family) Contains(p *Process) bool {
	if f == nil {
		return false
	}
	f.mu.Lock() // as Walk does: see Process.Restart
	defer f.mu.Unlock()
	return f.memberAbove(p) != nil
}

// memberAbove returns the member that is p or its ancestor, or nil.
func (f *Family) memberAbove(p *Process) *Process {
	for p != nil && p.family != f {
		p = p.Parent()
	}
	return p
}

// Parent returns the actor that spawned p, or nil at the top.
func (p *Process) Parent() *Process {
	if in := p.family.parent; in != nil {
		return in.process
	}
	return nil
}

// DescendsFrom reports whether ancestor is p, or above it.
func (p *Process) DescendsFrom(ancestor *Process) bool {
	for p != nil && p != ancestor {
		p = p.Parent()
	}
	return p != nil
}
