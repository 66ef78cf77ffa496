package follow

import (
	"container/list"
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"unsafe"
	"weak"

	"github.com/cubby-go/cubby/internal/shrink"
)

// A Set is the followers of one owner. Its zero value is ready to use.
type Set struct {
	mu    sync.Mutex // is taken before Leaders.mu
	links shrink.Map[linkKey, *link]
}

// A linkKey goes by the Done channel of the caller's context, so that however often a lasting
// context is used, it has one follower.
type linkKey struct {
	done <-chan struct{}
	// superseded is the link itself once its Follower has gone and another has been needed.
	superseded *link
}

// A link is what the two contexts know of a follower.
type link struct {
	set     *Set
	leaders *Leaders
	key     linkKey // as it was at first

	follower weak.Pointer[Follower]
	joint    weak.Pointer[joint]   // outlasts the Follower if it leads a nested request
	pinned   atomic.Pointer[joint] // see Canceller
	done     weak.Pointer[byte]    // the joint's channel, for which a goroutine may wait that has nothing else
	ending   sync.Once

	cleanup runtime.Cleanup // removes it once that channel has gone; guarded by set.mu
	leader  *leader         // nil once it is removed; guarded by leaders.mu
	place   *list.Element   // in the leader's list
}

// Only returns the follower of an owner whose caller's context never ends.
func Only(owner context.Context) *Follower { return &Follower{joint: &joint{ctx: owner}} }

// Follow returns a follower of owner and caller, whose Done must not be nil. The owner's end must
// be followed by End.
func (s *Set) Follow(owner, caller context.Context, leaders *Leaders) *Follower {
	done := caller.Done()
	if caller.Err() != nil { // contexts that have ended may share one channel, so that is no key
		leaders.end(done) // so that no other follower seems to be behind this one
		return ended(caller, leaders)
	}
	if f := s.find(done); f != nil {
		return f
	}
	// Not under mu, since it calls the caller's methods.
	source := sourceOf(caller)
	s.mu.Lock()
	defer s.mu.Unlock()
	// Under mu, and the owner ends before End takes that: no follower outlives it.
	if owner.Err() != nil {
		return ended(owner, leaders)
	}
	return s.add(source, leaders)
}

func ended(by context.Context, leaders *Leaders) *Follower {
	j := newJoint(leaders.never)
	j.trigger.endWith(by)
	return &Follower{joint: j}
}

func (s *Set) find(done <-chan struct{}) *Follower {
	s.mu.Lock()
	defer s.mu.Unlock()
	if l := s.links.Get(linkKey{done: done}); l != nil {
		return l.follower.Value()
	}
	return nil
}

// add is called under mu.
func (s *Set) add(source context.Context, leaders *Leaders) *Follower {
	l := &link{set: s, leaders: leaders, key: linkKey{done: source.Done()}}
	f := &Follower{newJoint(leaders.never), l}
	channel := addressOf(f.Done())
	l.follower, l.joint, l.done = weak.Make(f), weak.Make(f.joint), weak.Make(channel)
	if earlier := s.links.Get(l.key); earlier != nil {
		s.links.Set(linkKey{superseded: earlier}, earlier)
	}
	s.links.Set(l.key, l)
	if collectable := leaders.add(source, l); collectable {
		l.cleanup = runtime.AddCleanup(channel, (*link).remove, l)
	}
	return f
}

// End ends the followers of an owner that has ended. s may be nil.
func (s *Set) End(owner context.Context) {
	if s == nil {
		return
	}
	s.mu.Lock()
	all := make([]*link, 0, s.links.Len())
	for _, l := range s.links.All() {
		all = append(all, l)
	}
	s.mu.Unlock()
	for _, l := range all {
		l.end(owner)
	}
}

// end returns once the follower has ended, whoever has been first.
func (l *link) end(by context.Context) {
	l.ending.Do(func() {
		switch j, channel := l.joint.Value(), l.done.Value(); {
		case j != nil:
			j.trigger.endWith(by)
		case channel != nil: // and nothing else can close it
			close(channelAt(channel))
		}
	})
	l.remove()
}

// remove may be repeated.
func (l *link) remove() {
	s := l.set
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.links.Get(l.key) == l {
		s.links.Delete(l.key)
	} else {
		s.links.Delete(linkKey{superseded: l})
	}
	l.cleanup.Stop()
	l.cleanup = runtime.Cleanup{}
	l.leaders.remove(l)
}

// A channel is a pointer to its memory, but packages weak and runtime take only declared pointers.

func addressOf(c <-chan struct{}) *byte { return *(**byte)(unsafe.Pointer(&c)) }

func channelAt(address *byte) chan struct{} { return *(*chan struct{})(unsafe.Pointer(&address)) }
