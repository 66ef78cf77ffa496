// Package shrink provides a map that gives memory back as it empties, which
// Go's own does not.
package shrink

import (
	"iter"
	"maps"
)

// small is a size that is not worth shrinking from.
const small = 64

// A Map is not safe for concurrent use. Its zero value is empty.
type Map[K comparable, V any] struct {
	entries map[K]V
	peak    int
}

// Get returns the value for key, or the zero value.
func (m *Map[K, V]) Get(key K) V { return m.entries[key] }

// Len returns the number of entries.
func (m *Map[K, V]) Len() int { return len(m.entries) }

// All iterates over the entries, which must not change meanwhile.
func (m *Map[K, V]) All() iter.Seq2[K, V] { return maps.All(m.entries) }

// Set adds or replaces an entry.
func (m *Map[K, V]) Set(key K, v V) {
	if m.entries == nil {
		m.entries = make(map[K]V)
	}
	m.entries[key] = v
	m.peak = max(m.peak, len(m.entries))
}

// Delete removes an entry, in amortised constant time.
func (m *Map[K, V]) Delete(key K) {
	delete(m.entries, key)
	if m.peak > small && len(m.entries) < m.peak/4 {
		m.entries, m.peak = maps.Collect(m.All()), len(m.entries)
	}
}
