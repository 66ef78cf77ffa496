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

// listen waits for the ring, or returns ctx's error. Unless exact is set, it may
// notice the end of ctx up to tapAfter late.
func (b *bell) listen(ctx context.Context, exact bool) error {
	done := ctx.Done()
	if done == nil {
		b.awaitRing()
		return nil
	}
	if b.uses++; b.uses >= usesPerTap && !b.tapDue && !exact {
		b.scheduleTap()
	}
	if b.tapDue && b.heard(<-b.rings) {
		return nil
	}
	select {
	case <-b.rings: // no tap is due any more
		return nil
	case <-done:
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
