package cycle

import "slices"

// Needs gives sets of a node's successors. The node is stuck if there is a set, and each set has
// a node that is stuck. So with one set for each node, those on a cycle are.
type Needs[N comparable] func(N) [][]N

// A Knot is nodes that keep each other stuck, each with its needs among them. It is a Graph.
type Knot[N comparable] map[N][][]N

// KnotOf returns the largest knot in which every node leads to start, or nil. The graph may be
// changing, so only Holds can vouch for it.
func KnotOf[N comparable](start N, needs Needs[N]) Knot[N] {
	knot := Knot[N]{start: needs(start)}
	predecessors := map[N][]N{}
	for queue := []N{start}; len(queue) > 0; queue = queue[1:] {
		for _, next := range knot.Successors(queue[0]) {
			predecessors[next] = append(predecessors[next], queue[0])
			if _, seen := knot[next]; !seen {
				knot[next], queue = needs(next), append(queue, next)
			}
		}
	}
	for size := 0; size != len(knot); {
		size = len(knot)
		knot = knot.leadingTo(start, predecessors)
		for n, sets := range knot {
			if !knot.meets(sets) {
				delete(knot, n)
			}
		}
		if knot[start] == nil {
			return nil
		}
	}
	for n, sets := range knot {
		knot[n] = knot.within(sets)
	}
	return knot
}

func (k Knot[N]) leadingTo(start N, predecessors map[N][]N) Knot[N] {
	found := Knot[N]{start: k[start]}
	for queue := []N{start}; len(queue) > 0; queue = queue[1:] {
		for _, before := range predecessors[queue[0]] {
			if k.has(before) && !found.has(before) {
				found[before], queue = k[before], append(queue, before)
			}
		}
	}
	return found
}

func (k Knot[N]) has(n N) bool {
	_, ok := k[n]
	return ok
}

// meets reports whether a node with these needs is stuck on k.
func (k Knot[N]) meets(sets [][]N) bool {
	return len(sets) > 0 && !slices.ContainsFunc(sets, func(set []N) bool { return !slices.ContainsFunc(set, k.has) })
}

func (k Knot[N]) within(sets [][]N) (kept [][]N) {
	for _, set := range sets {
		kept = append(kept, slices.DeleteFunc(slices.Clone(set), func(n N) bool { return !k.has(n) }))
	}
	return kept
}

// Holds reports whether the nodes still keep each other stuck.
func (k Knot[N]) Holds(needs Needs[N]) bool {
	for n := range k {
		if !k.meets(needs(n)) {
			return false
		}
	}
	return true
}

// Successors implements Graph.
func (k Knot[N]) Successors(n N) []N { return slices.Concat(k[n]...) }

// Leads implements Graph.
func (k Knot[N]) Leads(from, to N) bool {
	return slices.ContainsFunc(k[from], func(set []N) bool { return slices.Contains(set, to) })
}
