package actor

import (
	"context"
	"time"
)

// Waiting on two channels costs a quarter of an Ask more than waiting on one. So a
// bell in constant use waits on its own channel only, and a timer taps on that to
// make the asker of the moment look at its context.
const (
	usesPerTap = 256 // a timer is set at most once for this many asks
	tapAfter   = time.Millisecond
)

// A bell wakes one asker at a time. Each system pools its own, since a channel or
// timer must not leave its testing/synctest bubble.
type bell struct {
	rings chan bool // true for the answer, false for a tap; at most one of each

	// The asker's.
	timer  *time.Timer
	tapDue bool // a tap is on its way, or in rings
	uses   int
}

func (s *System) borrowBell() *bell {
	if b, ok := s.bells.Get().(*bell); ok {
		return b
	}
	return &bell{rings: make(chan bool, 2)}
}

func (b *bell) ring() { b.rings <- true }

// suffices reports whether the asker may wait on rings alone until the next tap, and
// so notice the end of ctx up to tapAfter late. If exact is set, there are no taps.
func (b *bell) suffices(ctx context.Context, exact bool) bool {
	if b.uses++; b.tapDue || ctx.Done() == nil {
		return true
	}
	if b.uses >= usesPerTap && !exact {
		b.scheduleTap()
	}
	return b.tapDue
}

// listen waits for the ring, or returns ctx's error. No tap may be due.
func (b *bell) listen(ctx context.Context) error {
	select {
	case <-b.rings:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (b *bell) awaitRing() {
	for !b.heard(<-b.rings) { //nolint:revive // the condition does the work
	}
}

func (b *bell) heard(answer bool) bool {
	b.tapDue = b.tapDue && answer
	return answer
}

func (b *bell) scheduleTap() {
	b.uses, b.tapDue = 0, true
	if b.timer == nil {
		b.timer = time.AfterFunc(tapAfter, func() { b.rings <- false })
	} else {
		b.timer.Reset(tapAfter)
	}
}
