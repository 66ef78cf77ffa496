package table

import (
	"slices"

	"github.com/cubby-go/cubby/internal/shrink"
)

// A Sorted is a map that lists its values in order, and sorts only those that have come since
// it last did. It is not safe for concurrent use. Its zero value is empty.
type Sorted[K comparable, V any] struct {
	byKey  shrink.Map[K, *placed[V]]
	places []*placed[V] // nil where one was deleted, which is at most half of them
	sorted int          // how many of places are in order
}

type placed[V any] struct {
	value V
	at    int
}

// Len returns the number of keys.
func (s *Sorted[K, V]) Len() int { return s.byKey.Len() }

// Add gives a value to a key that has none.
func (s *Sorted[K, V]) Add(key K, value V) {
	p := &placed[V]{value, len(s.places)}
	s.places = append(s.places, p)
	s.byKey.Set(key, p)
}

// Delete removes the key and returns its value, in amortised constant time.
func (s *Sorted[K, V]) Delete(key K) (value V, ok bool) {
	p := s.byKey.Get(key)
	if p == nil {
		return value, false
	}
	s.byKey.Delete(key)
	s.places[p.at] = nil
	if 2*s.Len() < len(s.places) {
		old, recent := s.split()
		s.arrange(slices.Concat(old, recent), len(old))
	}
	return p.value, true
}

// Values returns the values in a new slice. compare must be the same in each call.
func (s *Sorted[K, V]) Values(compare func(a, b V) int) []V {
	old, recent := s.split()
	byValue := func(a, b *placed[V]) int { return compare(a.value, b.value) }
	slices.SortFunc(recent, byValue)
	merged := make([]*placed[V], 0, s.Len())
	for _, p := range recent {
		before, _ := slices.BinarySearchFunc(old, p, byValue)
		merged, old = append(append(merged, old[:before]...), p), old[before:]
	}
	s.arrange(append(merged, old...), s.Len())
	values := make([]V, len(s.places))
	for i, p := range s.places {
		values[i] = p.value
	}
	return values
}

// split returns what is in order and the rest, without gaps. arrange must follow.
func (s *Sorted[K, V]) split() (old, recent []*placed[V]) {
	deleted := func(p *placed[V]) bool { return p == nil }
	return slices.DeleteFunc(s.places[:s.sorted], deleted), slices.DeleteFunc(s.places[s.sorted:], deleted)
}

func (s *Sorted[K, V]) arrange(places []*placed[V], sorted int) {
	s.places, s.sorted = places, sorted
	for i, p := range places {
		p.at = i
	}
}
