package supervise

import (
	"cmp"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/cubby-go/cubby/internal/attach"
	"github.com/cubby-go/cubby/internal/lifecycle"
)

// A Strategy says which members of a family restart when one of them does.
type Strategy int

// The strategies, as in package actor.
const (
	OneForOne Strategy = iota
	AllForOne
	RestForOne
)

// ErrSiblingFailed is the cause of a restart that a Strategy brings about.
var ErrSiblingFailed = errors.New("actor: restarted because a sibling failed")

// A restartGroup is the siblings that are restarting together. All go down, and then they
// start one by one. It is guarded by their family's mu, as are their restart requests.
type restartGroup struct {
	members   []*Process // in spawn order
	goingDown int

	// active is set before the first member is interrupted, and until there is none. So an
	// ask from that one's OnStop waits for mu, and finds the whole group cancelled: the other
	// half is in AheadInGroup.
	active atomic.Bool
}

type membership uint32

// groupState is attached to an actor that has been in a restartGroup, and holds its membership.
type groupState struct{ atomic.Uint32 }

const (
	outside   membership = iota
	goingDown            // its instance has yet to end
	down                 // ready to start, or starting
)

func membershipOf(p *Process) membership {
	if m := attach.Find[groupState](&p.Attached); m != nil {
		return membership(m.Load())
	}
	return outside
}

func setMembership(p *Process, m membership) { attach.Get[groupState](&p.Attached).Store(uint32(m)) }

// RestartWithSiblings is Restart for an actor that has failed, and takes along those that its
// family's strategy names.
func (p *Process) RestartWithSiblings(cause error, delay time.Duration) {
	f, g := p.family, &p.family.group
	if f.rules.Strategy == OneForOne {
		p.Restart(cause, delay)
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	g.active.Store(true)
	// Whoever is starting may be waiting for p, which is about to wait for it. So it
	// starts over, even if it is older and the strategy would spare it.
	if g.goingDown == 0 && len(g.members) > 0 && g.members[0] != p {
		g.interrupt(g.members[0])
	}
	for sibling := f.youngest; sibling != nil; sibling = sibling.older {
		if sibling != p {
			g.interrupt(sibling)
		} else if g.join(p); f.rules.Strategy == RestForOne {
			break
		}
	}
	slices.SortFunc(g.members, func(a, b *Process) int { return cmp.Compare(a.id, b.id) })
	p.Restart(cause, delay)
}

// FamilyRestarts reports whether some of p and its siblings are restarting together.
func (p *Process) FamilyRestarts() bool { return p.family.group.active.Load() }

// Group returns the siblings that are restarting together, in spawn order. p may be one.
func (p *Process) Group() []*Process {
	f := p.family
	if !f.group.active.Load() {
		return nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.group.members)
}

// AheadInGroup returns the siblings that must go down or start before p may start. If
// only is not nil, it considers just the sibling that is only or its ancestor.
func (p *Process) AheadInGroup(only *Process) (ahead []*Process) {
	f := p.family
	if !f.group.active.Load() {
		return nil // spares a healthy family its lock
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if membershipOf(p) == outside || p.Stopping() {
		return nil
	}
	candidates := f.group.members
	if only != nil {
		candidates = []*Process{f.memberAbove(only)}
	}
	for _, m := range candidates {
		if m != nil && m != p && (membershipOf(m) == goingDown || membershipOf(m) == down && m.id < p.id) {
			ahead = append(ahead, m)
		}
	}
	return ahead
}

// mayStart reports whether it is the turn of p, which has no instance. If not, p is
// signalled when it is. An actor that is stopping waits for nobody.
func (f *Family) mayStart(p *Process, stopping bool) bool {
	if f.rules.Strategy == OneForOne {
		return true
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	p.state.ClearRestart()
	g := &f.group
	if stopping {
		g.leave(p)
	}
	if membershipOf(p) == goingDown {
		setMembership(p, down)
		g.goingDown--
		g.signalFirst()
	}
	return membershipOf(p) == outside || g.goingDown == 0 && g.members[0] == p
}

// started lets the next sibling start, unless p has been interrupted again meanwhile.
func (f *Family) started(p *Process) {
	if f.rules.Strategy == OneForOne {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if !p.Flags().RestartRequested() {
		f.group.leave(p)
	}
}

// leaveGroup takes an actor that is ending out of the group, for good. Its OnStop or
// its children may need a sibling, which therefore must not wait for them.
func (f *Family) leaveGroup(p *Process) {
	if f.rules.Strategy != OneForOne {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.group.leave(p)
	}
}

// interrupt cancels p and its descendants, any of which may be waiting for a sibling that
// is about to wait for p to go down.
func (g *restartGroup) interrupt(p *Process) {
	if p.Flags().Ending() {
		return // see leaveGroup
	}
	// Decided before the request, after which a running p may be waiting at once.
	phase := p.Phase()
	first := (phase == lifecycle.Waiting || phase == lifecycle.Starting) && membershipOf(p) == outside
	// Request, then load the phase; BeginStart does the reverse. So an instance that the
	// group waits for cannot miss the cancellation.
	if p.wake(p.state.RequestRestart()); first {
		return // a first start gets one try, so it goes on, and restarts by itself
	}
	if g.join(p); p.HasLiveInstance() {
		p.Current().cancel(ErrSiblingFailed)
	}
}

func (g *restartGroup) join(p *Process) {
	was := membershipOf(p)
	if was == outside {
		g.members = append(g.members, p)
	}
	if was != goingDown {
		setMembership(p, goingDown)
		g.goingDown++
	}
}

func (g *restartGroup) leave(p *Process) {
	switch membershipOf(p) {
	case outside:
		return
	case goingDown:
		g.goingDown--
	}
	setMembership(p, outside)
	// It is usually the first that leaves, as it starts, or the last, as they are stopped.
	if last := len(g.members) - 1; g.members[last] == p {
		g.members[last], g.members = nil, g.members[:last]
	} else {
		copy(g.members[1:], g.members[:slices.Index(g.members, p)])
		g.members[0], g.members = nil, g.members[1:]
	}
	if len(g.members) == 0 {
		g.members = nil
		g.active.Store(false)
	}
	g.signalFirst()
}

func (g *restartGroup) signalFirst() {
	if g.goingDown == 0 && len(g.members) > 0 {
		g.members[0].signal()
	}
}
