package actor

import (
	"fmt"
	"math"
	"sync/atomic"
	"time"

	"github.com/cubby-go/cubby/actor/internal/settings"
	"github.com/cubby-go/cubby/internal/attach"
)

// WithShedding keeps an overloaded actor useful. It skips an [Ask] or a [Call] whose caller
// has left. Once a request has run out of time in the mailbox, it also skips those that have
// too little time left, while others wait behind them. So it spends its time on requests
// that can still be answered. A few requests that hang or take very long do not change what it
// takes for too little.
//
// The caller gets an error that wraps [ErrFull], and a skipped Ask is a dead letter. Messages
// are never skipped, nor is a request that has no deadline and whose caller is waiting.
func WithShedding() Option {
	return func(c *config) error {
		c.shedding = true
		return nil
	}
}

var errShed = fmt.Errorf("%w: request %w", ErrFull, settings.ErrShed)

// An overloaded actor takes each request at the last moment that it will, and has more than
// it can answer. So it can afford a wide margin: twice what a long request takes, within
// these eighths of the time that the caller allowed.
const (
	leastMargin = 1 // for the answer's way back
	mostMargin  = 6 // a request that is late with more than this was not made late by waiting

	// overloadLasts is in multiples of that time, from the last request that waiting has cost.
	overloadLasts = 4
)

// A shedder is attached to an actor that sheds. Only its turn uses it, except for count.
type shedder struct {
	count atomic.Uint64

	taken           time.Time // when the latest request was
	timing          bool      // its handler has yet to be counted in times, which a batch is once
	overloadedUntil time.Time
	times           handlingTimes
}

const (
	outliers    = 4   // how many of a period's longest times say nothing of the rest
	periodTimes = 128 // enough that a kind of request that is one in ten is no outlier
)

// handlingTimes knows how long a long request has lately taken.
type handlingTimes struct {
	longest  [outliers + 1]time.Duration // of this period, longest first
	count    int                         // of this period
	previous time.Duration               // the last period's result
}

func (h *handlingTimes) add(took time.Duration) {
	if h.count == periodTimes {
		*h = handlingTimes{previous: h.longest[outliers]}
	}
	h.count++
	for i, other := range h.longest {
		h.longest[i], took = max(other, took), min(other, took)
	}
}

// long returns 0 until there have been more times than outliers.
func (h *handlingTimes) long() time.Duration { return max(h.previous, h.longest[outliers]) }

// A backlog is what waits behind a request: a number of entries, or uncounted.
type backlog int

// uncounted is for entries that wait elsewhere than in the mailbox, or for room in it.
const uncounted backlog = -1

// noteBudget records the time that r's caller allows, when r first comes to an actor that
// sheds. r may be nil.
func (p *process) noteBudget(r *request) {
	if p.shedding && r != nil {
		if deadline, ok := r.ctx.Deadline(); ok {
			r.budget.CompareAndSwap(0, int64(max(time.Until(deadline), 1)))
		}
	}
}

// shed fails r and returns why, if it is to be skipped. It is for an actor that sheds.
func (p *process) shed(r *request, behind backlog) error {
	if !r.Pending() && !r.Abandoned() {
		return nil // it has its answer, so it is as good as a message
	}
	s := attach.Get[shedder](&p.Attached)
	reason := errShed
	if late := s.tooLate(r, behind); r.ctx.Err() != nil {
		reason = fmt.Errorf("%w: %w", errShed, r.ctx.Err())
	} else if !late && !r.Abandoned() {
		return nil
	}
	s.count.Add(1)
	p.kind.shed.Add(1)
	r.Fail(reason)
	return reason
}

func (s *shedder) tooLate(r *request, behind backlog) bool {
	deadline, ok := r.ctx.Deadline()
	if !ok {
		return false
	}
	s.taken, s.timing = time.Now(), true
	left, budget := deadline.Sub(s.taken), time.Duration(r.budget.Load())
	late := left <= 0 || behind != 0 && s.taken.Before(s.overloadedUntil) && left < s.margin(budget, behind)
	if late {
		s.noteOverload(budget)
	}
	return late
}

// margin is the time that a request must have left. It is never more than it would take to
// handle the whole backlog, since skipping a request that has so much would help no other.
func (s *shedder) margin(budget time.Duration, behind backlog) time.Duration {
	long := s.times.long()
	margin := min(max(2*long, budget/8*leastMargin), budget/8*mostMargin)
	if all := time.Duration(behind + 1); long > 0 && behind != uncounted && all <= margin/long {
		return all * long
	}
	return margin
}

// noteHandled learns from a request that was taken.
func (p *process) noteHandled(r *request) {
	if !p.shedding {
		return
	}
	deadline, ok := r.ctx.Deadline()
	if !ok {
		return
	}
	s, budget := attach.Get[shedder](&p.Attached), time.Duration(r.budget.Load())
	had, took := deadline.Sub(s.taken), time.Since(s.taken)
	if min(had, took) >= budget/8*mostMargin {
		return // no margin would have helped
	}
	if s.timing {
		s.timing = false
		s.times.add(max(took, 1))
	}
	if took >= had {
		s.noteOverload(budget)
	}
}

func (s *shedder) noteOverload(budget time.Duration) {
	if until := s.taken.Add(overloadLasts * min(budget, math.MaxInt64/overloadLasts)); until.After(s.overloadedUntil) {
		s.overloadedUntil = until
	}
}

// shedCount may be called from any goroutine.
func (p *process) shedCount() uint64 {
	if s := attach.Find[shedder](&p.Attached); s != nil {
		return s.count.Load()
	}
	return 0
}
