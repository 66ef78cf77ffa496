package table

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestSortedAgreesWithAMap(t *testing.T) {
	seed := rand.Uint64()
	t.Log("seed", seed)
	dice, model := rand.New(rand.NewPCG(seed, 0)), map[int]bool{}
	var s Sorted[int, int]
	for step := range 20_000 {
		key, growing := dice.IntN(100), step/1000%2 == 0
		if v, ok := s.Delete(key); ok != model[key] || ok && v != key {
			t.Fatalf("Delete(%d) gave %d, %v", key, v, ok)
		}
		delete(model, key)
		if growing {
			s.Add(key, key)
			model[key] = true
		}
		if len(s.places) > 2*len(model) || s.Len() != len(model) {
			t.Fatalf("%d places and a length of %d for %d keys", len(s.places), s.Len(), len(model))
		}
		if dice.IntN(30) == 0 && !slices.Equal(s.Values(cmp.Compare), slices.Sorted(maps.Keys(model))) {
			t.Fatalf("got %v for %v", s.Values(cmp.Compare), model)
		}
	}
}

func TestSortedDoesNotSortAgainAfterAChange(t *testing.T) {
	const n = 1024
	var s Sorted[int, int]
	comparisons := 0
	compare := func(a, b int) int { comparisons++; return cmp.Compare(a, b) }
	for i := range n {
		s.Add(i, i*397%n)
		s.Values(compare)
	}
	for i := range n {
		s.Delete(i)
		s.Values(compare)
	}
	if comparisons > 12*n {
		t.Errorf("%d comparisons for %d values", comparisons, n)
	}
}
