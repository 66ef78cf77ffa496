package loop

import "github.com/cubby-go/cubby/internal/timers"

// keptEntries is the number of spare entries whose memory a loop keeps.
const keptEntries = 1024

// A waitList holds what the driver itself has found ready, oldest first: runners that
// want another turn, and due timers. Only the driver uses it.
type waitList struct {
	front, back, spare *entry
	len, spares        int
}

type entry struct {
	runner Runner // nil for the timers that were due at dueBy
	dueBy  timers.Moment
	behind uint64 // the position in the queue up to which other work goes first
	next   *entry
}

func (w *waitList) push(next entry) {
	e := w.spare
	if e == nil {
		e = new(entry)
	} else {
		w.spare = e.next
		w.spares--
	}
	*e = next
	if w.len++; w.len == 1 {
		w.front = e
	} else {
		w.back.next = e
	}
	w.back = e
}

func (w *waitList) dropFront() {
	e := w.front
	w.front, e.runner = e.next, nil
	if w.len--; w.spares < keptEntries {
		e.next, w.spare = w.spare, e
		w.spares++
	}
}
