package sim

import "time"

// epoch has a monotonic reading, like the real clock and unlike a bubble's.
var epoch = time.Now()

// Now stands in for time.Now. Each reading takes a microsecond, so that a timed
// spin ends.
func Now() time.Time { return passTo(x.elapsed + time.Microsecond) }

func passTo(elapsed time.Duration) time.Time {
	objectAt(&x.elapsed).change()
	x.elapsed = max(x.elapsed, elapsed)
	return epoch.Add(x.elapsed)
}

// Since stands in for time.Since.
func Since(t time.Time) time.Duration { return Now().Sub(t) }

// Until stands in for time.Until.
func Until(t time.Time) time.Duration { return t.Sub(Now()) }

// Sleep stands in for time.Sleep.
func Sleep(d time.Duration) { From(After(d)).Wait() }

// After stands in for time.After.
func After(d time.Duration) <-chan time.Time { return NewTimer(d).C }

// A Timer stands in for time.Timer. It fires when nothing else can run or, as a
// quirk, at any earlier step. Timers fire in any order.
type Timer struct {
	C <-chan time.Time

	f       func(now time.Time)
	pending *thread
}

// NewTimer stands in for time.NewTimer.
func NewTimer(d time.Duration) *Timer {
	c := make(chan time.Time, 1)
	t := &Timer{C: c, f: func(now time.Time) { To(c).Send(now) }}
	t.arm(d)
	return t
}

// AfterFunc stands in for time.AfterFunc.
func AfterFunc(d time.Duration, f func()) *Timer {
	t := &Timer{f: func(time.Time) { x.current.fresh = false; f() }}
	t.arm(d)
	return t
}

func (t *Timer) arm(d time.Duration) {
	due := Now().Sub(epoch) + d
	objectAt(t).change()
	t.pending = spawn(func() {
		objectAt(t).change()
		t.pending = nil
		now := passTo(due)
		note("a timer fires")
		x.current.fresh = true // the send is part of this step, so Stop cannot miss it
		t.f(now)
	}, sleeping)
}

// Stop is as in package time.
func (t *Timer) Stop() (wasPending bool) {
	step()
	objectAt(t).change()
	note("stops a timer")
	if t.pending != nil {
		t.pending.done, t.pending, wasPending = true, nil, true
	}
	if ch := channelOf(t.C, 1); ch != nil && len(ch.buffer) > 0 {
		ch.change()
		ch.buffer, wasPending = nil, true
	}
	return wasPending
}

// Reset is as in package time.
func (t *Timer) Reset(d time.Duration) (wasPending bool) {
	wasPending = t.Stop()
	t.arm(d)
	return wasPending
}
