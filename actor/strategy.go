package actor

import (
	"cmp"
	"errors"
	"slices"
	"sync/atomic"
)

// A Strategy says which of a parent's children restart when one of them does.
// The others' contexts are cancelled, their children killed and their mailboxes
// kept. Once all are down and the backoff has passed, they start one by one in spawn
// order. Only the child that failed counts the restart against its limit.
type Strategy int

// The strategies. The default is OneForOne.
const (
	OneForOne  Strategy = iota // only the child that failed
	AllForOne                  // all the children
	RestForOne                 // that child and those spawned after it
)

var errRecalled = errors.New("actor: restarted because a sibling failed")

// A restartGroup is the siblings that are restarting together. It is guarded by
// their family's mu, as are changes to their recalled bits.
type restartGroup struct {
	line []*process // in spawn order
	up   int        // members that are not yet ready to start

	// active is set before the first sibling is nudged, and until line is empty. So an
	// ask from that one's OnStop waits for mu, and finds the whole group: the other
	// half is in the deadlock search, which loads it without mu.
	active atomic.Bool
}

// The values of extras.membership.
const (
	outside = iota
	goingDown
	down
)

func (f *family) strategy() Strategy {
	if f.parent == nil {
		return OneForOne
	}
	return f.parent.process.strategy
}

// recall restarts the siblings that go with failed.
func (f *family) recall(failed *process) {
	if f.strategy() == OneForOne {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.group.active.Store(true)
	// Whoever is starting may be waiting for failed, which is about to wait for it.
	// So it starts over, even if it is older and the strategy would spare it.
	if g := &f.group; g.up == 0 && len(g.line) > 0 && g.line[0] != failed {
		g.recall(g.line[0])
	}
	for p := f.youngest; p != nil; p = p.older {
		if p != failed {
			f.group.recall(p)
		} else if f.group.join(p); f.strategy() == RestForOne {
			break
		}
	}
	slices.SortFunc(f.group.line, func(a, b *process) int { return cmp.Compare(a.id, b.id) })
}

// mayStart reports whether it is the turn of p, which has no instance. If not, p
// is nudged when it is. An actor in a hurry waits for nobody.
func (f *family) mayStart(p *process, hurry bool) bool {
	if f.strategy() == OneForOne {
		return true
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	p.control.And(^uint32(recalled))
	g, e := &f.group, p.extras()
	if hurry {
		g.leave(p)
	}
	if e.membership == goingDown {
		e.membership = down
		g.up--
		g.callNext()
	}
	return e.membership == outside || g.up == 0 && g.line[0] == p
}

// holdsUp returns an actor whose code must return before p's group lets p start, or
// nil. That is the sibling in OnStart, or asker if it is going down with the group.
// Others that are going down count only in OnStop: see stopsAhead.
func (f *family) holdsUp(p, asker *process) *process {
	if !f.group.active.Load() {
		return nil // spares the asks in a healthy family its lock
	}
	sibling := asker
	for sibling != nil && sibling.family != f {
		sibling = sibling.parent()
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if !p.waitsForGroup() {
		return nil
	}
	if sibling != nil && sibling.extras().membership == goingDown {
		return asker
	}
	if first := f.group.line[0]; first.phase.Load() == starting && p.phase.Load() == waiting {
		return first
	}
	return nil
}

// walkGoingDownWith visits the members that must be down before p's group lets p start,
// and their descendants. A nil p stands for any member that waits for the group. It
// holds no lock while it calls visit.
func (f *family) walkGoingDownWith(p *process, visit func(*process)) {
	for _, member := range f.goingDownWith(p) {
		visit(member)
		member.current.Load().children().walk(visit)
	}
}

func (f *family) goingDownWith(p *process) (members []*process) {
	if !f.group.active.Load() {
		return nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.group.up == 0 || p != nil && !p.waitsForGroup() {
		return nil
	}
	for _, member := range f.group.line {
		if member.extras().membership == goingDown {
			members = append(members, member)
		}
	}
	return members
}

// waitsForGroup is called under the family's mu.
func (p *process) waitsForGroup() bool {
	return p.extras().membership != outside && p.control.Load()&stopping == 0
}

// started lets the next sibling start, unless p was recalled again meanwhile.
func (f *family) started(p *process) {
	if f.strategy() == OneForOne {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if p.control.Load()&recalled == 0 {
		f.group.leave(p)
	}
}

// excuse takes an actor that is ending out of the group, for good. Its OnStop or
// its children may need a sibling, which therefore must not wait for them.
func (f *family) excuse(p *process) {
	if f.strategy() != OneForOne {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.group.leave(p)
	}
}

// recall interrupts p and its descendants, any of which may be waiting for a sibling
// that is about to wait for p to go down.
func (g *restartGroup) recall(p *process) {
	if p.control.Load()&ending != 0 {
		return // see excuse
	}
	// Decided before the nudge, after which a running p may be waiting at once.
	first := p.phase.Load() <= starting && p.extras().membership == outside
	// Nudge, then load the phase; start does the reverse. So an instance that the
	// group waits for cannot miss the cancellation.
	if p.nudge(recalled); first {
		return // a first start gets one try, so it goes on, and restarts by itself
	}
	if g.join(p); p.hasLiveInstance() {
		p.current.Load().abort(errRecalled)
	}
}

func (g *restartGroup) join(p *process) {
	e := p.extras()
	if e.membership == outside {
		g.line = append(g.line, p)
	}
	if e.membership != goingDown {
		e.membership = goingDown
		g.up++
	}
}

func (g *restartGroup) leave(p *process) {
	e := p.more.Load()
	if e == nil || e.membership == outside {
		return
	}
	if e.membership == goingDown {
		g.up--
	}
	e.membership = outside
	// The gap is closed from the front, since it is usually the first that leaves.
	i := slices.Index(g.line, p)
	copy(g.line[1:], g.line[:i])
	if g.line[0], g.line = nil, g.line[1:]; len(g.line) == 0 {
		g.line = nil
		g.active.Store(false)
	}
	g.callNext()
}

func (g *restartGroup) callNext() {
	if g.up == 0 && len(g.line) > 0 {
		g.line[0].nudge(0)
	}
}
