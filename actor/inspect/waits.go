package inspect

import (
	"cmp"
	"slices"

	"github.com/cubby-go/cubby/actor"
)

// A link is an actor that waits or is waited for. Links form trees, each with the cause of
// its waits at the root.
type link struct {
	node     *node
	next     *link   // nil at a root, where a cycle is cut
	previous []*link // those whose next it is
	root     *link
	distance int  // to root
	cyclic   bool // following awaited leads back to it
	visited  bool

	index  int // in sample.links
	behind int // links that lead to it, which are those that follow it there
}

// linkWaits builds the graph of waits, in time linear in the number of actors.
func (s *sample) linkWaits() {
	waiters := s.filter(func(n *node) bool { return n.WaitingOn != 0 })
	awaited := make(map[uint64]*node, len(waiters))
	for _, n := range waiters {
		awaited[n.WaitingOn] = nil
	}
	for i := range s.nodes {
		if _, wanted := awaited[s.nodes[i].ID]; wanted {
			awaited[s.nodes[i].ID] = &s.nodes[i]
		}
	}
	var links []*link
	linkOf := func(n *node) *link {
		if n.link == nil {
			n.link = &link{node: n}
			links = append(links, n.link)
		}
		return n.link
	}
	for _, n := range waiters {
		n.awaited = awaited[n.WaitingOn]
		if n.awaited != nil {
			waiter := linkOf(n)
			waiter.next = linkOf(n.awaited)
		}
	}
	for _, l := range links {
		l.resolve()
		if l.next != nil {
			l.next.previous = append(l.next.previous, l)
		}
	}
	for _, l := range links {
		if l.next == nil {
			s.links = l.appendTree(s.links)
		}
	}
	for _, l := range slices.Backward(s.links) {
		if l.next != nil {
			l.next.behind += 1 + l.behind
		}
	}
}

// resolve finds the root of l and of the links on the way there. It cuts a cycle where
// it closes. The runtime refuses cycles of blocked handlers, but not those through
// answers that were put off, which anyone may yet give.
func (l *link) resolve() {
	var path []*link
	for ; l.root == nil; l = l.next {
		l.visited = true
		if l.next != nil && (!l.next.visited || l.next.root != nil) {
			path = append(path, l)
			continue
		}
		for c := l.next; c != nil && !c.cyclic; c = c.next {
			c.cyclic = true
		}
		l.root, l.next = l, nil
		break
	}
	for _, l := range slices.Backward(path) {
		l.root, l.distance = l.next.root, l.next.distance+1
	}
}

// appendTree adds l and those behind it, depth first.
func (l *link) appendTree(links []*link) []*link {
	for stack := []*link{l}; len(stack) > 0; {
		top := stack[len(stack)-1]
		stack, top.index, links = stack[:len(stack)-1], len(links), append(links, top)
		for _, p := range slices.Backward(top.previous) {
			stack = append(stack, p)
		}
	}
	return links
}

// head returns the link whose tree holds all that wait for l.
func (l *link) head() *link {
	if l.cyclic {
		return l.root
	}
	return l
}

func (s *sample) treeOf(l *link) []*link { return s.links[l.index : l.index+1+l.behind] }

// waiters returns how many actors wait for n, directly or not.
func (n *node) waiters() int {
	if n.link == nil {
		return 0
	}
	return n.link.head().behind
}

// withWaiters returns the actor with the given ID, and then those that wait for it. Each is
// followed by its own.
func (s *sample) withWaiters(id uint64) []*node {
	found := s.filter(func(n *node) bool { return n.ID == id })
	if len(found) == 1 && found[0].link != nil {
		for _, l := range s.treeOf(found[0].link.head()) {
			if l.node != found[0] {
				found = append(found, l.node)
			}
		}
	}
	return found
}

// roots returns those of the trees that pass the test, the listLength with the most waiters.
func (s *sample) roots(keep func(tree []*link) bool) []*node {
	roots := s.filter(func(n *node) bool {
		return n.link != nil && n.link.next == nil && n.waiters() > 0 && keep(s.treeOf(n.link))
	})
	return first(roots, listLength, ascending((*node).waiters).reversed().thenByID())
}

// causes returns the actors that stalled ones wait for in the end. They need not be stalled
// themselves: one may be slow, restarting, or idle with an answer that it never gave.
func (s *sample) causes() []row {
	return rowsOf(s.roots(func(tree []*link) bool {
		return slices.ContainsFunc(tree[1:], func(l *link) bool { return l.node.stalled > 0 })
	}))
}

// stalls returns the stalled actors, with those that are held up by another last.
func (s *sample) stalls() []row {
	stalled := s.filter(func(n *node) bool { return n.stalled > 0 })
	stalledChild := make(map[*node]bool)
	for _, n := range stalled {
		stalledChild[n.parent] = true
	}
	heldUp := func(n *node) int {
		if n.Status == actor.StatusWaiting || n.WaitingOn != 0 || n.Status == actor.StatusStopping && stalledChild[n] {
			return 1
		}
		return 0
	}
	return rowsOf(first(stalled, listLength, ordering(func(a, b *node) int {
		return cmp.Or(cmp.Compare(heldUp(a), heldUp(b)), cmp.Compare(b.waiters(), a.waiters()), cmp.Compare(b.stalled, a.stalled))
	}).thenByID()))
}

// A chain stands for all the handlers that wait, directly or not, for one actor.
type chain struct {
	Waiters int   `json:"waiters"`
	Actors  []row `json:"actors"`  // the longest line of them, and then that actor
	Omitted int   `json:"omitted"` // from the front of that line
	Cycle   bool  `json:"cycle"`   // that actor in turn waits for one of them
}

// chains returns the listLength chains with the most waiters.
func (s *sample) chains() []chain {
	chains := []chain{}
	for _, root := range s.roots(func([]*link) bool { return true }) {
		c := chain{Waiters: root.waiters(), Cycle: root.link.cyclic}
		farthest := slices.MaxFunc(s.treeOf(root.link), func(a, b *link) int { return cmp.Compare(a.distance, b.distance) })
		for l := farthest; l != nil; l = l.next {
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
