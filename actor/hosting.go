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

// holdLoopAfter follows each step of an actor on a loop. A step always follows a suspension
// and a request to stop. An actor that is stopping holds the loop until it leaves it, since it
// may sleep meanwhile, waiting for a slot write that is under way.
func (p *process) holdLoopAfter(step supervise.Step) {
	p.holdLoop(step == supervise.Suspend || p.Stopping())
}

// holdLoop sets the hold that is attached to the actor itself. It is for the actor's turn.
func (p *process) holdLoop(held bool) {
	if held || attach.Find[loopHold](&p.Attached) != nil {
		h := attach.Get[loopHold](&p.Attached)
		h.host = p.host
		h.set(held)
	}
}

func (p *process) leaveLoop() {
	if p.host != nil {
		p.holdLoop(false)
		p.host.Detach(p.Runnable.Runner)
	}
}
