package cluster

import (
	"context"
	"fmt"
	"time"

	"github.com/cubby-go/cubby/actor"
)

// An asker who hears nothing is left in doubt, so an overloaded key must refuse in time what
// it cannot answer in time. actor.WithShedding cannot, since it does not know of the write that
// follows a handler, and a stuck handler keeps it from saying anything.

var errShed = fmt.Errorf("%w: the key is too busy to answer in time: %w", actor.ErrFull, context.DeadlineExceeded)

// allowed is the time for which the sender listens.
func (t *task) allowed() time.Duration { return t.expires - t.arrived }

// wayBack is the part of that which is kept for the answer's journey.
func (t *task) wayBack() time.Duration { return min(t.allowed()/8, 250*time.Millisecond) }

// watch has an ask or read refused at the last moment, unless it has been taken by then.
func (t *task) watch(n *Node) {
	if t.deadline != 0 {
		t.shedding = time.AfterFunc(t.allowed()-t.wayBack(), func() { n.decline(t.raw.Reply, refused, errShed) })
	}
}

// take reports whether the task is the caller's to answer. Stopping the timer decides the race
// with watch, so a task is never both refused and handled.
func (t *task) take() bool {
	if t.shedding != nil && !t.shedding.Stop() {
		return false
	}
	t.shedding = nil
	return true
}

// A shedder decides which of one key's tasks are not worth beginning.
type shedder struct {
	handling             average
	shedSince, shedUntil time.Duration // the latest spell of refusals
	overloadedUntil      time.Duration
}

// tooLate is asked when t's turn has come. writing is what a write takes.
func (s *shedder) tooLate(t *task, now, writing time.Duration) bool {
	if t.deadline == 0 || now-t.arrived < t.allowed()/4 { // then it is not waiting that would make it late
		return false
	}
	margin := s.handling.mean + 2*writing + t.wayBack() // the write under way, and its own
	if now < s.overloadedUntil {
		// With more requests than it can answer, a wide margin costs the key nothing.
		margin = max(2*margin, t.allowed()/2)
	}
	return t.expires-now < margin
}

// noteShed takes the key for overloaded only if t came after refusals had begun. All that were waiting
// by then may have waited for one slow call.
func (s *shedder) noteShed(t *task, now time.Duration) {
	if now >= s.shedUntil {
		s.shedSince = now
	}
	s.shedUntil = max(s.shedUntil, now+t.allowed())
	if t.arrived > s.shedSince {
		s.overloadedUntil = s.shedUntil
	}
}

// An average follows the last eight or so durations. It takes in the median of each three, and so
// never a lone outlier.
type average struct {
	mean time.Duration
	last [2]time.Duration
}

func (a *average) add(d time.Duration) {
	low, high := min(a.last[0], a.last[1]), max(a.last[0], a.last[1])
	a.mean += (min(max(d, low), high) - a.mean) / 8
	a.last = [2]time.Duration{a.last[1], d}
}
