package actor

import (
	"sync"

	"github.com/cubby-go/cubby/internal/attach"
	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/loop"
)

// An actor on a loop holds it, against RunUntilIdle, while it has turns to come that need no
// message: for its timers, its tasks, or a restart or an end that it has begun.

// A loopHold is one hold for many timers or tasks. Each is counted out in the turn that it
// brings, since a post does not mean that the actor is ready: another sender may have won the
// right to wake it, and not have done so yet. It is nil for an actor that has no loop.
type loopHold struct {
	host *loop.Loop

	mu      sync.Mutex
	count   int
	release func() // nil unless the loop is held
	closed  bool
}

func (p *process) newLoopHold() *loopHold {
	if p.host == nil {
		return nil
	}
	return &loopHold{host: p.host}
}

func (h *loopHold) add(delta int) { h.update(func() { h.count += delta }) }

func (h *loopHold) set(held bool) {
	h.update(func() {
		if h.count = 0; held {
			h.count = 1
		}
	})
}

func (h *loopHold) close() { h.update(func() { h.closed = true }) }

func (h *loopHold) update(change func()) {
	if h == nil {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	change()
	switch needed := h.count > 0 && !h.closed; {
	case needed && h.release == nil:
		h.release = h.host.Hold()
	case !needed && h.release != nil:
		h.release()
		h.release = nil
	}
}

// due implements event, which counts one out and delivers nothing.
func (h *loopHold) due(*supervise.Instance) bool {
	h.add(-1)
	return false
}

// A suspension is attached to an actor on a loop that has been suspended. Only its turn uses it.
type suspension struct{ release func() }

// holdLoopWhileSuspended follows each step of an actor on a loop. A step always follows a suspension.
func (p *process) holdLoopWhileSuspended(step supervise.Step) {
	if s := attach.Find[suspension](&p.Attached); s != nil {
		s.release()
	}
	if step == supervise.Suspend {
		attach.Get[suspension](&p.Attached).release = p.host.Hold()
	}
}
