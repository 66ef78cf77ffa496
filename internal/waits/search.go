package waits

import "github.com/cubby-go/cubby/internal/cycle"

// firstLookBack is how many steps a search takes before it also tries the other direction.
const firstLookBack = 8

// A search looks for a cycle through one wait. It implements cycle.Graph.
//
// Each time that it has doubled its steps, it goes as far backwards. So it costs no more than the
// shorter direction, and a chain of n waits takes n log n steps to build in the worst order.
type search struct {
	origin *Wait

	steps, lookedBackAt int
	futile              bool // no cycle can be found, so every node seems to have no successor
	blockedPool         bool // it has come by a pool whose members all wait
}

// A deadlock is waits that can never end.
type deadlock struct {
	cycle []*Wait     // begins with the origin of the search
	all   []*Wait     // those, and others that it rests on
	holds func() bool // looks at each edge again
}

// deadlockOf returns the one that w is part of, or nil.
func deadlockOf(w *Wait) *deadlock {
	s := search{origin: w}
	if !s.mayLeadOn(w) {
		return nil // as is usual, and has allocated nothing
	}
	return (&search{origin: w}).run()
}

func (s *search) run() *deadlock {
	if path := cycle.Through(s, s.origin); path != nil {
		again := &search{origin: s.origin}
		return &deadlock{path, path, func() bool { return cycle.Holds(again, path) }}
	}
	if s.blockedPool {
		return s.throughPools()
	}
	return nil
}

// step counts work that the search is about to do, and reports whether that is of any use.
func (s *search) step(n int) bool {
	if s == nil {
		return true
	}
	s.steps += n
	if !s.futile && s.steps >= max(firstLookBack, 2*s.lookedBackAt) {
		s.lookedBackAt = s.steps
		s.futile = unreachable(s.origin, s.steps)
	}
	return !s.futile
}

func (s *search) mayLeadOn(w *Wait) bool {
	return s.Leads(w, w) || len(s.Successors(w)) > 0 || s.blockedPool
}

// Successors leaves out the members of a pool: see throughPools.
func (s *search) Successors(w *Wait) []*Wait {
	b := blockers{search: s}
	if pool := b.of(w); pool.memberSet != nil && !s.blockedPool {
		s.blockedPool = pool.blockers(s) != nil
	}
	return b.waits
}

// Leads does not visit a wide tree or group, unless any of those actors might need to's loop.
func (s *search) Leads(from, to *Wait) bool {
	b := blockers{search: s, sought: to}
	if actorOf(to.who).Host() == nil {
		b.only = to.who
	}
	b.of(from)
	return len(b.waits) > 0
}
