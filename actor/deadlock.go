package actor

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
)

// A wait is a handler blocked on another actor: an edge in the graph in which
// deadlocks are cycles. Each actor holds its own edges, so no lock is shared.
type wait struct {
	who    *process
	during uint64 // who.calls when it began
	verb   string
	until  condition // may be nil

	on     atomic.Pointer[process] // whose handler must go on for the wait to end, or nil
	owedBy atomic.Pointer[process] // who has put the answer off, for snapshots
}

// A condition is what a handler waits for.
type condition interface {
	// pending is false for good once the wait is over.
	pending() bool
}

func (w *wait) begin(p *process, verb string, until condition) {
	w.who, w.during, w.verb, w.until = p, p.calls.Load(), verb, until
	e := p.extras()
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.waits = append(e.waits, w); p.host != nil {
		p.kind.sys.blockedLoops.Store(p.host, p)
	}
}

func (w *wait) end() {
	w.on.Store(nil)
	p := w.who
	e := p.extras()
	e.mu.Lock()
	defer e.mu.Unlock()
	e.waits = slices.DeleteFunc(e.waits, func(other *wait) bool { return other == w })
	if len(e.waits) == 0 && p.host != nil {
		p.kind.sys.blockedLoops.CompareAndDelete(p.host, p)
	}
}

// live reports whether the handler is still blocked. One that has returned had
// only lent its context to another goroutine.
func (w *wait) live() bool {
	return w.who.calls.Load() == w.during && (w.until == nil || w.until.pending())
}

func (p *process) liveWaits() (waits []*wait) {
	if e := p.more.Load(); e != nil {
		e.mu.Lock()
		defer e.mu.Unlock()
		for _, w := range e.waits {
			if w.live() {
				waits = append(waits, w)
			}
		}
	}
	return waits
}

// turnTo makes w a wait on target, unless that closes a cycle.
func (w *wait) turnTo(target *process) error {
	// Publish, then search. Of the handlers that close a cycle together, the last
	// to publish sees all of it.
	w.on.Store(target)
	if target.host == nil && target.more.Load() == nil && !target.family.group.active.Load() {
		return nil // it has never waited for anything, and is not about to be recalled
	}
	for {
		s := search{goal: w.who}
		if !s.follow(w, target) {
			return nil
		}
		// Each edge held when it was found and holds now, so all held at once.
		if !slices.ContainsFunc(s.path, s.gone) {
			w.on.Store(nil)
			return s.deadlock()
		}
		if !w.isOn(target) {
			return nil
		}
	}
}

func (w *wait) isOn(p *process) bool { return w.on.Load() == p && w.live() }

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
	blocks := s.blocker(e.to) == e.blocker || slices.Contains(e.wait.stopsAhead(e.to), e.blocker)
	return !blocks || !e.wait.isOn(e.to)
}

func (s *search) follow(w *wait, to *process) (found bool) {
	if s.cross(edge{w, to, s.blocker(to)}) {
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
		if to := w.on.Load(); to != nil && s.follow(w, to) {
			return true
		}
	}
	s.path = s.path[:len(s.path)-1]
	return false
}

// blocker returns whose code must return before p handles another message: its own,
// or that of its key's previous actor, of a descendant or sibling that holds up its
// restart, or of an actor on the same unmanaged loop.
func (s *search) blocker(p *process) *process {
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
	note := func(other *process) {
		if other.phase.Load() == retired {
			stops = append(stops, other)
		}
	}
	// Draining ends every wait but that of a failed Spawn, which has no condition.
	if phase := p.phase.Load(); phase == retiring || phase == draining && w.until == nil {
		p.current.Load().children().walk(note)
	}
	for _, member := range p.family.goingDownWith(p) {
		note(member)
		member.current.Load().children().walk(note)
	}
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

// aboutToBlock lets a managed loop move on without waiting for its standby.
func (p *process) aboutToBlock() {
	if sys := p.kind.sys; p.host == nil && sys.simulator == nil {
		p.task.Blocking()
	}
}
