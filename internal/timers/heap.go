package timers

// pageSize is the number of timers in a full page of a heap.
const pageSize = 1024

// A timerHeap is a binary heap. It lies in pages, so that no operation copies more than
// one of them: a loop's time budget must hold among a million timers.
type timerHeap struct {
	first []*Timer // grows and shrinks, since most heaps are small
	more  []*[pageSize]*Timer
	len   int
}

func (h *timerHeap) at(i int) **Timer {
	if i < pageSize {
		return &h.first[i]
	}
	return &h.more[uint(i)/pageSize-1][uint(i)%pageSize]
}

// earliest returns nil if the heap is empty.
func (h *timerHeap) earliest() *Timer {
	if h.len == 0 {
		return nil
	}
	return h.first[0]
}

func (h *timerHeap) push(t *Timer) {
	if h.len < pageSize {
		h.first = append(h.first, nil)
	} else if h.len/pageSize > len(h.more) {
		h.more = append(h.more, new([pageSize]*Timer))
	}
	h.len++
	h.settle(t, h.len-1)
}

func (h *timerHeap) remove(t *Timer) {
	h.len--
	end := h.at(h.len)
	last := *end
	if *end = nil; last != t {
		h.settle(last, int(t.index))
	}
	t.index = -1
	// A page goes half a page late, or a heap of just that size would keep making one.
	if n := len(h.more); n > 0 && h.len < n*pageSize-pageSize/2 {
		h.more[n-1], h.more = nil, h.more[:n-1]
	}
	if h.len < pageSize {
		if h.first = h.first[:h.len]; cap(h.first) > 64 && h.len < cap(h.first)/4 {
			h.first, h.more = append([]*Timer(nil), h.first...), nil
		}
	}
}

// settle puts t in its place, starting from the vacant index i.
func (h *timerHeap) settle(t *Timer, i int) {
	for i > 0 {
		parent := *h.at((i - 1) / 2)
		if !t.due.before(parent.due) {
			break
		}
		i = h.move(parent, i)
	}
	for left := 2*i + 1; left < h.len; left = 2*i + 1 {
		child := *h.at(left)
		if left+1 < h.len {
			if right := *h.at(left + 1); right.due.before(child.due) {
				child = right
			}
		}
		if !child.due.before(t.due) {
			break
		}
		i = h.move(child, i)
	}
	h.move(t, i)
}

// move puts t at index i, and returns where it was.
func (h *timerHeap) move(t *Timer, i int) (from int) {
	from, t.index = int(t.index), int32(i)
	*h.at(i) = t
	return from
}
