package cycle_test

import (
	"maps"
	"slices"
	"testing"

	"github.com/cubby-go/cubby/internal/cycle"
)

type needy map[int][][]int

func (g needy) needs(n int) [][]int { return g[n] }

// isKnot reports whether the nodes of a set keep each other stuck, and all lead to start within it.
func (g needy) isKnot(set uint, start int) bool {
	in := func(nodes uint) func(int) bool { return func(n int) bool { return nodes>>n&1 != 0 } }
	leading := uint(1) << start
	for range len(g) {
		for n, needs := range g {
			if in(set)(n) && slices.ContainsFunc(slices.Concat(needs...), in(leading)) {
				leading |= 1 << n
			}
		}
	}
	for n, needs := range g {
		free := len(needs) == 0 || slices.ContainsFunc(needs, func(one []int) bool { return !slices.ContainsFunc(one, in(set)) })
		if in(set)(n) && free {
			return false
		}
	}
	return leading == set
}

func TestKnotOfAgreesWithBruteForce(t *testing.T) {
	r, found := newRand(t), 0
	for range 3000 {
		g, n := needy{}, 1+r.IntN(6)
		for from := range n {
			g[from] = make([][]int, r.IntN(4))
			for i := range g[from] {
				for range 1 + r.IntN(2) {
					g[from][i] = append(g[from][i], r.IntN(n))
				}
			}
		}
		exists := false
		for set := range uint(1) << n {
			exists = exists || g.isKnot(set, 0)
		}
		knot, set := cycle.KnotOf(0, g.needs), uint(0)
		for node := range knot {
			set |= 1 << node
		}
		if exists != (knot != nil) || exists && (!g.isKnot(set, 0) || !knot.Holds(g.needs) || cycle.Through(knot, 0) == nil) {
			t.Fatalf("KnotOf(%v) = %v, and one exists: %t", g, slices.Sorted(maps.Keys(knot)), exists)
		}
		if exists {
			found++
			g[0] = append(g[0], nil)
			if knot.Holds(g.needs) {
				t.Fatalf("a knot holds in %v, where its start is free", g)
			}
		}
	}
	if found == 0 {
		t.Error("no graph had a knot")
	}
}
