package mailbox

import (
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/fence"
)

// A mark says what became of a run of claimed cells. It stands on the run's
// first cell: the kind in the low bits, the length above them.
//
// Only the producer that claimed the cell writes it, once. If that takes too long, the
// consumer passes the cell by: see bypass.
const (
	markEmpty  = iota // claimed, perhaps, but not yet filled
	markFilled        // holds values
	markTagged        // holds one value and its tag
	markVoid          // holds nothing: given up by the producer

	markBits = 2
	markKind = 1<<markBits - 1
	maxRun   = 1<<(32-markBits) - 1

	filledOne = 1<<markBits | markFilled
	voidOne   = 1<<markBits | markVoid
)

// sealed is a claim count past the end of any segment.
const sealed = 1 << 62

// settleLooks bounds the consumer's patience with a claimed but empty cell. A
// running producer fills it within that time; a descheduled one is passed by.
const settleLooks = 512

// A segment is a node of a queue's list, with cells for many values.
//
// Segments are recycled, also between queues, so a producer may hold a pointer
// to one that has moved on. Three rules make that harmless. A segment outside a
// list is sealed, so claims on it fail. A claim counts only if the segment is
// the queue's head afterwards. And a segment is never recycled while a claim on
// it is unresolved, so it cannot have left and come back in between.
//
// It has 128 bytes, so that neighbours share no cache line.
type segment[T any] struct {
	claimed atomic.Uint64 // cells handed out; may run past the end
	values  []T
	marks   []atomic.Uint32
	life    uint64                 // how often it has been recycled
	bypass  atomic.Pointer[bypass] // nil until the consumer loses patience with a cell
	tags    atomic.Pointer[[]any]  // made on first use

	below atomic.Uint64 // cells claimed in the older segments of the list, for size
	next  *segment[T]   // older until flushed, then newer

	// The consumer's, from the flush on: pos <= ready <= end.
	pos, ready, end int  // next cell; end of the cells known to be filled; end of the claims
	spoiled         bool // a producer may still write here, so do not recycle
}

// claim reserves n adjacent cells, or none.
func (s *segment[T]) claim(n int) (at int, ok bool) {
	for {
		old := s.claimed.Load()
		if old+uint64(n) > uint64(len(s.values)) {
			return 0, false
		}
		if s.claimed.CompareAndSwap(old, old+uint64(n)) {
			return int(old), true
		}
	}
}

// fill publishes vs in cells the caller has claimed. It fails if the consumer
// has passed them by.
func (s *segment[T]) fill(at int, vs []T, tag any) bool {
	copy(s.values[at:], vs)
	kind := uint32(markFilled)
	if tag != nil {
		if s.tags.Load() == nil {
			tags := make([]any, len(s.values))
			s.tags.CompareAndSwap(nil, &tags)
		}
		(*s.tags.Load())[at] = tag
		kind = markTagged
	}
	return s.publish(uint64(at), uint32(len(vs))<<markBits|kind)
}

// fillOne is fill for one value with no tag.
func (s *segment[T]) fillOne(at uint64, v *T) bool {
	s.values[at] = *v
	return s.publish(at, filledOne)
}

// publish marks the caller's cell, and reports false if the consumer has passed it by.
func (s *segment[T]) publish(at uint64, mark uint32) bool {
	life := s.life
	fence.Store(&s.marks[at], mark)
	return !s.passedBy(at, life)
}

// void gives up n cells the caller has claimed.
func (s *segment[T]) void(at, n int) {
	s.marks[at].Store(uint32(n<<markBits | markVoid))
}

// seal ends claiming and returns the number of cells claimed.
func (s *segment[T]) seal() int {
	s.end = int(min(s.claimed.Swap(sealed), uint64(len(s.values))))
	return s.end
}

// size returns the number of cells claimed in s and the older segments.
func (s *segment[T]) size() uint64 {
	if s == nil {
		return 0
	}
	return s.below.Load() + min(s.claimed.Load(), uint64(len(s.values)))
}

// settle decides the run at pos, which must be below end, and returns its mark.
func (s *segment[T]) settle() (kind uint32, n int) {
	cell := &s.marks[s.pos]
	mark := cell.Load()
	for looks := 0; mark == markEmpty; mark = cell.Load() {
		if looks++; looks >= settleLooks && s.passBy() {
			return markVoid, 1
		}
	}
	return mark & markKind, int(mark >> markBits)
}

// extend moves ready past every filled run that follows it.
func (s *segment[T]) extend() {
	ready, marks := s.ready, s.marks[:s.end]
	for ready < len(marks) {
		// A single value is told apart so that the next load need not wait for this one.
		if mark := marks[ready].Load(); mark == filledOne {
			ready++
		} else if mark&markKind == markFilled {
			ready += int(mark >> markBits)
		} else {
			break
		}
	}
	s.ready = ready
}
