package inspect

import (
	"cmp"
	"slices"
)

// A chain stands for all the handlers that wait, directly or not, for one actor.
type chain struct {
	Waiters int   `json:"waiters"`
	Actors  []row `json:"actors"`  // the longest line of them, and then that actor
	Omitted int   `json:"omitted"` // from the front of that line
	Cycle   bool  `json:"cycle"`   // that actor in turn waits for one of them
}

// A link is an actor that waits or is waited for.
type link struct {
	node     *node
	next     *link
	end      *link // where following next leads; nil until that is known
	distance int   // to end
	visited  bool

	// Of an end.
	farthest *link
	waiters  int
	cycle    bool
}

// chains returns the listLength chains with the most waiters.
func (s *sample) chains() []chain {
	var ends []*link
	for _, l := range s.links() {
		if l.resolve(); l.distance == 0 {
			ends = append(ends, l)
			continue
		}
		if l.end.waiters++; l.end.farthest == nil || l.distance > l.end.farthest.distance {
			l.end.farthest = l
		}
	}
	ends = slices.DeleteFunc(ends, func(l *link) bool { return l.waiters == 0 })
	slices.SortStableFunc(ends, func(a, b *link) int { return cmp.Compare(b.waiters, a.waiters) })
	chains := []chain{}
	for _, end := range ends[:min(len(ends), listLength)] {
		c := chain{Waiters: end.waiters, Cycle: end.cycle}
		for l := end.farthest; l != nil; l = l.next {
			if l.distance < listLength {
				c.Actors = append(c.Actors, l.node.row())
			} else {
				c.Omitted++
			}
		}
		chains = append(chains, c)
	}
	return chains
}

// links returns the graph of waits, always in the same order.
func (s *sample) links() (links []*link) {
	made := make(map[*node]*link)
	linkOf := func(n *node) *link {
		if made[n] == nil {
			made[n] = &link{node: n}
			links = append(links, made[n])
		}
		return made[n]
	}
	for _, n := range s.filter(func(n *node) bool { return n.awaited != nil }) {
		waiter := linkOf(n)
		waiter.next = linkOf(n.awaited)
	}
	return links
}

// resolve finds the end of l and of the links on the way there. It cuts a cycle where
// it closes. The runtime refuses cycles of blocked handlers, but not those through
// answers that were put off, which anyone may yet give.
func (l *link) resolve() {
	var path []*link
	for ; l.end == nil; l = l.next {
		l.visited = true
		if l.next != nil && (!l.next.visited || l.next.end != nil) {
			path = append(path, l)
			continue
		}
		l.cycle = l.next != nil
		l.end, l.next = l, nil
		break
	}
	for _, l := range slices.Backward(path) {
		l.end, l.distance = l.next.end, l.next.distance+1
	}
}
