package actor

import (
	"container/heap"
	"math"
	"slices"
	"time"
)

// timers holds an instance's pending timers behind one runtime timer, so that
// they fire in order and without a goroutine each. scope.mu guards it.
type timers struct {
	pending timerHeap
	added   uint64
	epoch   time.Time // Timer.when counts from here
	clock   *time.Timer
	ring    func()
}

func (ts *timers) init(s *scope, owner *process) {
	if ts.ring != nil {
		return
	}
	ts.epoch = time.Now()
	resume := owner.kind.sys.hold("timer of", owner)
	ts.ring = func() {
		resume()
		s.mu.Lock()
		defer s.mu.Unlock()
		for now := ts.now(); len(ts.pending) > 0 && ts.pending[0].when <= now; {
			t := heap.Pop(&ts.pending).(*Timer)
			t.post(t)
		}
		ts.wind()
	}
}

func (ts *timers) now() time.Duration { return time.Since(ts.epoch) }

func (ts *timers) add(t *Timer, now, d time.Duration) {
	t.when = now + min(max(d, 0), math.MaxInt64-now)
	if t.order == 0 {
		ts.added++
		t.order = ts.added
	}
	if heap.Push(&ts.pending, t); t.index == 0 {
		ts.wind()
	}
}

func (ts *timers) remove(t *Timer) {
	if i := t.index; i >= 0 {
		if heap.Remove(&ts.pending, i); i == 0 {
			ts.wind()
		}
	}
}

func (ts *timers) clear() {
	for _, t := range ts.pending {
		t.post, t.index = nil, -1
	}
	ts.pending = nil
	ts.wind()
}

// wind sets the runtime timer for the earliest, or stops it if there is none.
func (ts *timers) wind() {
	switch {
	case len(ts.pending) == 0:
		if ts.clock != nil {
			ts.clock.Stop()
		}
	case ts.clock == nil:
		ts.clock = time.AfterFunc(ts.pending[0].when-ts.now(), ts.ring)
	default:
		ts.clock.Reset(ts.pending[0].when - ts.now())
	}
}

// timerHeap implements heap.Interface.
type timerHeap []*Timer

func (h timerHeap) Len() int { return len(h) }

func (h timerHeap) Less(i, j int) bool {
	return h[i].when < h[j].when || h[i].when == h[j].when && h[i].order < h[j].order
}

func (h timerHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *timerHeap) Push(x any) {
	t := x.(*Timer)
	t.index = len(*h)
	*h = append(*h, t)
}

func (h *timerHeap) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	(*h)[last], t.index = nil, -1
	if *h = (*h)[:last]; cap(*h) > 64 && last < cap(*h)/4 {
		*h = slices.Clone(*h)
	}
	return t
}
