package inspect

import (
	"slices"

	"github.com/cubby-go/cubby/actor"
)

// A table is one page of the actors that a query selects.
type table struct {
	Matched int   `json:"matched"` // actors that the search found
	Total   int   `json:"total"`   // rows on all pages
	Offset  int   `json:"offset"`
	Rows    []row `json:"rows"`

	// The histories that the search found, which limit and offset select from as they do from the rows.
	EndedMatched int       `json:"endedMatched"`
	Ended        []history `json:"ended"`
}

func (s *sample) table(q query) table {
	t := table{Offset: q.offset, Rows: []row{}}
	var listed []*node
	if q.search.forWaiters() {
		listed = s.withWaiters(q.search.id)
	} else {
		listed = s.filter(q.search.findsNode)
	}
	t.Matched = len(listed)
	tree := q.order == nil && !q.search.forWaiters()
	switch {
	case tree && q.search.text != "":
		listed = withAncestors(listed)
	case tree:
		listed = q.visible(listed)
	}
	t.Total = len(listed)
	if q.order != nil {
		listed = first(listed, min(q.offset+q.limit, t.Total), q.order)
	}
	for _, n := range pageOf(q, listed) {
		r := n.row()
		r.Ancestor = tree && !q.search.findsNode(n)
		r.Folded = tree && q.search.text == "" && q.folds(n)
		t.Rows = append(t.Rows, r)
	}
	ended := slices.DeleteFunc(slices.Clone(s.histories), func(h actor.FailureHistory) bool { return !q.search.findsHistory(&h) })
	t.EndedMatched, t.Ended = len(ended), historiesOf(pageOf(q, ended))
	return t
}

func pageOf[T any](q query, all []T) []T {
	return all[min(q.offset, len(all)):min(q.offset+q.limit, len(all))]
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
