package mailbox

import (
	"sync"
	"sync/atomic"
	"unsafe"
)

// A Pool lets mailboxes share their spare memory, so that an idle one holds
// none. The garbage collector empties a pool that is not being used. The zero
// value is ready to use. Do not share one across testing/synctest bubbles.
type Pool[T any] struct {
	messages segmentPool[T]
	slots    segmentPool[listed[T]]
	boxes    sync.Pool // of *T, cleared, for the values of states
	waiters  sync.Pool // of *waiter[T]
}

// Segments come in three sizes, each 1<<growthBits times the last. A list starts with
// a small one, and gets large ones once it holds as much as they do. So a short
// backlog costs little memory and cache, and a long one few nodes.
const (
	small = iota
	medium
	large
	sizeClasses
)

const (
	growthBits = 3

	// Not powers of two: the allocator would align those alike, and mailboxes that
	// fill in step would fight over the same few cache sets.
	maxSegmentBytes = 27264
	maxSegmentCells = 424
)

type segmentPool[T any] struct {
	classes [sizeClasses]sync.Pool // of sealed *segment[T], with stale marks

	// These have no cells. As the head of a queue, closed refuses every push, and closing
	// is withdrawn by one: see CloseIfIdle.
	closed, closing segment[T]
}

// cells returns the size of a class, which is smaller for bigger values.
func (*segmentPool[T]) cells(class int) int {
	var v T
	largest := min(maxSegmentCells, maxSegmentBytes/max(1, int(unsafe.Sizeof(v))))
	return max(class+1, largest>>(growthBits*(large-class)))
}

// classFor returns the smallest class with n cells, or else the largest.
func (p *segmentPool[T]) classFor(n int) int {
	class := small
	for class < large && p.cells(class) < n {
		class++
	}
	return class
}

// get returns a segment with at least n cells, to go on top of head.
func (p *segmentPool[T]) get(head *segment[T], n int) *segment[T] {
	class := p.classFor(n)
	if head.size() >= uint64(p.cells(large)) {
		class = large
	} else if head != nil {
		class = max(class, medium)
	}
	if n <= p.cells(class) {
		if s, ok := p.classes[class].Get().(*segment[T]); ok {
			// The values are clear already. Clearing them again brings their cache
			// lines to this core together, and not one stalled push at a time.
			clear(s.marks)
			clear(s.values)
			return s
		}
		n = p.cells(class)
	}
	return &segment[T]{values: make([]T, n), marks: make([]atomic.Uint32, n)}
}

// put recycles a sealed segment whose values and tags are already cleared.
func (p *segmentPool[T]) put(s *segment[T]) {
	s.next = nil
	class := p.classFor(len(s.values))
	if s.spoiled || len(s.values) != p.cells(class) {
		return
	}
	s.pos, s.ready, s.end = 0, 0, 0
	s.life++
	p.classes[class].Put(s)
}

// putUnused recycles a segment that was given n values but never became a head.
func (p *segmentPool[T]) putUnused(s *segment[T], n int) {
	s.spoiled = s.seal() != n // a producer with a stale pointer has claimed a cell
	clear(s.values[:n])
	if tags := s.tags.Load(); tags != nil {
		(*tags)[0] = nil
	}
	p.put(s)
}
