package waits

import "github.com/cubby-go/cubby/internal/supervise"

// This file is the one place that says what an actor is waiting for:
//
//	for an actor to      there must first be
//	return               an end to its handler's waits
//	get a turn           its return, and that of whoever is blocked on its loop
//	end                  a turn for it and each descendant
//	move on              a turn for it; while it restarts, one for each descendant too
//	receive              its moving on, that of the siblings ahead of it in its restart
//	                     group, and the end of its predecessors, or of the actor that it has paused for
//
// A wait in the line of a pool, or one that it shares out, also needs any one member to receive.
//
// Each line holds whatever anyone does, short of Stop, Kill or a failure. So a cycle is
// a deadlock.

// blockers collects the waits that must end before something can happen.
type blockers struct {
	search *search            // nil if there is none
	sought *Wait              // if not nil, the only one to collect
	only   *supervise.Process // if not nil, others' waits may be left out
	waits  []*Wait
}

// of also returns the members of which w needs one, if any.
func (b *blockers) of(w *Wait) anyMember {
	on := w.target()
	switch on.need {
	case Return:
		b.ofReturn(on.of)
	case Receive:
		b.ofReceive(on.of)
		if pool := poolOf(on.of); pool != nil && pool.line {
			return anyMember{pool, len(pool.members)}
		}
	case End:
		b.ofEnd(on.of)
	case anyAnswer:
		return anyMember{poolOf(on.of), on.reached}
	}
	return anyMember{}
}

func (b *blockers) ofReturn(p *supervise.Process) {
	if b.sought != nil {
		if b.sought.who == p && b.sought.live() {
			b.waits = append(b.waits, b.sought)
		}
		return
	}
	for w := range waitsOfHandler(p) {
		if !b.search.step(1) {
			return
		}
		b.waits = append(b.waits, w)
	}
}

func (b *blockers) ofTurn(p *supervise.Process) {
	b.ofReturn(p)
	a := actorOf(p)
	switch host := a.Host(); {
	case host == nil:
	case b.search != nil && actorOf(b.search.origin.who).Host() == host: // even if it is of another system
		b.ofReturn(b.search.origin.who)
	default:
		if blocked, ok := a.Waits().blockedLoops.Load(host); ok {
			b.ofReturn(blocked.(*supervise.Process))
		}
	}
}

func (b *blockers) ofEnd(p *supervise.Process) {
	switch {
	case b.only == nil:
		b.ofTurn(p)
		for descendant := range p.Current().Children().All() {
			if !b.search.step(1) {
				return
			}
			b.ofTurn(descendant)
		}
	case b.only == p || p.Current().Children().Contains(b.only):
		b.ofTurn(b.only)
	}
}

func (b *blockers) ofMovingOn(p *supervise.Process) {
	if p.RestartAwaitsDescendants() {
		b.ofEnd(p)
	} else {
		b.ofTurn(p)
	}
}

func (b *blockers) ofReceive(p *supervise.Process) {
	// The group's size is not known beforehand.
	if b.only == nil && p.FamilyRestarts() && !b.search.step(firstLookBack) {
		return
	}
	for _, sibling := range p.AheadInGroup(b.only) {
		b.ofMovingOn(sibling)
	}
	b.ofMovingOn(p)
	for before := p.Predecessor(); before != nil && b.search.step(1); before = before.Predecessor() {
		b.ofEnd(before)
	}
}
