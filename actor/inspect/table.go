package inspect

import "slices"

// A table is one page of the actors that a query selects.
type table struct {
	Matched int   `json:"matched"` // actors that the search found
	Total   int   `json:"total"`   // rows on all pages
	Offset  int   `json:"offset"`
	Rows    []row `json:"rows"`
}

func (s *sample) table(q query) table {
	t := table{Offset: q.offset, Rows: []row{}}
	matches := q.matcher()
	listed := s.filter(matches)
	t.Matched = len(listed)
	switch {
	case q.order != nil:
	case q.search != "":
		listed = withAncestors(listed)
	default:
		listed = q.visible(listed)
	}
	t.Total = len(listed)
	end := min(q.offset+q.limit, t.Total)
	if q.order != nil {
		listed = first(listed, end, q.order)
	}
	for _, n := range listed[min(q.offset, end):end] {
		r := n.row()
		r.Ancestor = !matches(n)
		r.Folded = q.order == nil && q.search == "" && q.folds(n)
		t.Rows = append(t.Rows, r)
	}
	return t
}

func (q query) folds(n *node) bool {
	return n.children > 0 && (q.folded[n.ID] || n.children > q.foldOver && !q.unfolded[n.ID])
}

// visible returns the whole tree without what is below its folded nodes.
func (q query) visible(tree []*node) (shown []*node) {
	for i := 0; i < len(tree); i++ {
		if shown = append(shown, tree[i]); q.folds(tree[i]) {
			i += tree[i].below
		}
	}
	return shown
}

// withAncestors returns the smallest tree that holds found, which is in tree order.
func withAncestors(found []*node) (shown []*node) {
	parents := make(map[*node]bool) // those in shown
	for _, n := range found {
		start := len(shown)
		for ; n != nil && !parents[n]; n = n.parent {
			if shown = append(shown, n); n.children > 0 {
				parents[n] = true
			}
		}
		slices.Reverse(shown[start:])
	}
	return shown
}

// top returns the listLength actors with the highest positive score.
func (s *sample) top(score func(*node) float64) []row {
	scored := s.filter(func(n *node) bool { return score(n) > 0 })
	return rowsOf(first(scored, listLength, ascending(score).reversed().thenByID()))
}

func (s *sample) filter(keep func(*node) bool) (kept []*node) {
	for i := range s.nodes {
		if n := &s.nodes[i]; keep(n) {
			kept = append(kept, n)
		}
	}
	return kept
}

// first returns the first count of nodes in the given order, without sorting them all.
func first(nodes []*node, count int, order ordering) (best []*node) {
	var beaten *node // it is not among the first, so neither is anything after it
	trim := func() {
		if slices.SortFunc(best, order); len(best) > count {
			best, beaten = best[:count], best[count]
		}
	}
	for _, n := range nodes {
		if beaten == nil || order(n, beaten) < 0 {
			if best = append(best, n); len(best)/2 > count {
				trim()
			}
		}
	}
	trim()
	return best
}
