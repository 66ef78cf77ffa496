package actor

import (
	"fmt"
	"slices"
	"strings"
)

// turnTo makes w a wait on target, unless that closes a cycle.
func (w *wait) turnTo(target *process) error {
	// Publish, then search. Of the handlers that close a cycle together, the last
	// to publish sees all of it.
	w.on.Store(target)
	if target.host == nil && target.more.Load() == nil && !target.family.group.active.Load() {
		return nil // it has never waited for anything, and is not about to be recalled
	}
	err := w.cycle(target)
	if err != nil {
		w.on.Store(nil)
	}
	return err
}

// cycle returns the deadlock that w, a wait on target, is part of, or nil.
func (w *wait) cycle(target *process) error {
	for {
		s := search{goal: w.who}
		if !s.follow(w, target) {
			return nil
		}
		// Each edge held when it was found and holds now, so all held at once.
		if !slices.ContainsFunc(s.path, s.gone) {
			return s.deadlock()
		}
		if !w.isOn(target) {
			return nil
		}
	}
}

// breakCycles fails the asks that hold up p's restart and in turn wait for it. The
// restart has cancelled their handlers' contexts, so these are asks that shed that
// cancellation. It has been published before this search, and turnTo publishes an ask
// before its own, so one of the two finds the cycle. A group is searched once, by the
// member that has recalled the others.
func (p *process) breakCycles(inGroup bool) {
	if p.phase.Load() != retiring {
		return
	}
	p.current.Load().children().walk((*process).failDeadlockedAsks)
	if inGroup {
		p.family.walkGoingDownWith(nil, (*process).failDeadlockedAsks)
	}
}

// searchAgain follows a cancelled handler's leaving w's request to p. Searches have passed
// over w meanwhile: its own, and those of the asks that hold up p's restart and lead to w.
func (w *wait) searchAgain(p *process) {
	w.who.failDeadlockedAsks()
	p.breakCycles(false)
	p.family.walkGoingDownWith(nil, (*process).failDeadlockedAsks)
}

func (p *process) failDeadlockedAsks() {
	for _, w := range p.liveWaits() {
		asked, isAsk := w.until.(*call)
		if target := w.on.Load(); isAsk && target != nil && w.isOn(target) {
			if err := w.cycle(target); err != nil {
				asked.fail(err)
			}
		}
	}
}

// A search looks for a path of waits that leads back to goal.
type search struct {
	goal *process
	path []edge
	seen map[*process]bool
}

// An edge is a wait as the search found it.
type edge struct {
	wait    *wait
	to      *process
	blocker *process // of to
}

func (s *search) gone(e edge) bool {
	blocks := s.blocker(e.wait, e.to) == e.blocker || slices.Contains(e.wait.stopsAhead(e.to), e.blocker)
	return !blocks || !e.wait.isOn(e.to)
}

func (s *search) follow(w *wait, to *process) (found bool) {
	if s.cross(edge{w, to, s.blocker(w, to)}) {
		return true
	}
	for _, p := range w.stopsAhead(to) {
		if s.cross(edge{w, to, p}) {
			return true
		}
	}
	return false
}

func (s *search) cross(e edge) (found bool) {
	p := e.blocker
	if p == s.goal {
		s.path = append(s.path, e)
		return true
	}
	waits := p.liveWaits()
	if len(waits) == 0 || s.seen[p] {
		return false
	}
	if s.seen == nil {
		s.seen = make(map[*process]bool)
	}
	s.seen[p], s.path = true, append(s.path, e)
	for _, w := range waits {
		if to := w.on.Load(); to != nil && w.isOn(to) && s.follow(w, to) {
			return true
		}
	}
	s.path = s.path[:len(s.path)-1]
	return false
}

// blocker returns whose code must go on before w, a wait on p, can end: p's own, or
// that of its key's previous actor, of a descendant or sibling that holds up its
// restart, or of an actor on the same unmanaged loop.
func (s *search) blocker(w *wait, p *process) *process {
	if w.heldBy.Load() == p {
		return p
	}
	// An instance ends only after its descendants.
	for before := p.predecessor(); before != nil; before = p.predecessor() {
		if p = before; s.goal.descendsFrom(p) {
			return s.goal
		}
	}
	if p.phase.Load() == retiring && s.goal.descendsFrom(p) {
		return s.goal
	}
	if other := p.family.holdsUp(p, s.goal); other != nil {
		return other
	}
	if p.host == nil {
		return p
	}
	if p.host == s.goal.host {
		return s.goal
	}
	if other, ok := p.kind.sys.blockedLoops.Load(p.host); ok {
		return other.(*process)
	}
	return p
}

// stopsAhead returns the actors whose OnStop must return before w, a wait on p, can end.
// Their contexts are cancelled already, so nothing will interrupt what they wait for.
func (w *wait) stopsAhead(p *process) (stops []*process) {
	if w.heldBy.Load() == p {
		return nil
	}
	note := func(other *process) {
		if other.phase.Load() == retired {
			stops = append(stops, other)
		}
	}
	// Draining ends every wait but that of a failed Spawn, which has no condition.
	if phase := p.phase.Load(); phase == retiring || phase == draining && w.until == nil {
		p.current.Load().children().walk(note)
	}
	p.family.walkGoingDownWith(p, note)
	return stops
}

func (s *search) deadlock() error {
	var cycle strings.Builder
	cycle.WriteString(s.goal.String())
	for i, e := range s.path {
		if i > 0 {
			cycle.WriteString(", which")
		}
		fmt.Fprintf(&cycle, " %s %s", e.wait.verb, e.to)
		if e.blocker != e.to {
			fmt.Fprintf(&cycle, ", which gets no turn before %s", e.blocker)
		}
	}
	return fmt.Errorf("%w: %s", ErrDeadlock, cycle.String())
}
