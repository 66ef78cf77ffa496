package timers_test

import (
	"fmt"
	"math"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/internal/timers"
)

// A rig is a queue on a fake clock, which logs each firing with its time.
type rig struct {
	timers.Queue
	t       *testing.T
	epoch   time.Time
	fired   chan string
	wakeUps atomic.Int32 // of the runtime timer
}

func withRig(t *testing.T, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, epoch: time.Now(), fired: make(chan string, 1000)}
		r.BeforeFiring = func() { r.wakeUps.Add(1) }
		test(t, r)
	})
}

func (r *rig) start(name any, d time.Duration) *timers.Timer {
	timer := new(timers.Timer)
	r.Start(timer, d, func() { r.fired <- fmt.Sprintf("%v@%v", name, time.Since(r.epoch)) })
	return timer
}

// pass lets d go by, and checks what has fired since the last call.
func (r *rig) pass(d time.Duration, expected ...string) {
	r.t.Helper()
	time.Sleep(d)
	synctest.Wait()
	var got []string
	for len(r.fired) > 0 {
		got = append(got, <-r.fired)
	}
	want(r.t, "fired", strings.Join(got, " "), strings.Join(expected, " "))
}

func TestTimersFireByDueTimeAndThenInOrderOfStart(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		var all []*timers.Timer
		for i := range 300 { // enough for the heap to shrink as it empties
			all = append(all, r.start(i, time.Duration(5-i%5)*time.Second))
		}
		var expected []string
		for due := 1; due <= 5; due++ {
			for i := 5 - due; i < len(all); i += 5 {
				if i%3 == 0 {
					all[i].Stop()
				} else {
					expected = append(expected, fmt.Sprintf("%d@%ds", i, due))
				}
			}
		}
		r.pass(time.Hour, expected...)
		want(t, "wake-ups", r.wakeUps.Load(), 5)
	})
}

func TestExtremeDelays(t *testing.T) {
	withRig(t, func(_ *testing.T, r *rig) {
		r.start("zero", 0)
		r.start("negative", math.MinInt64)
		r.pass(time.Second, "zero@0s", "negative@0s")
		r.start("never", math.MaxInt64)
		r.pass(time.Hour)
	})
}

func TestATimerIsLiveUntilStopped(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		want(t, "Stop of a zero Timer", new(timers.Timer).Stop(), false)
		a, b := r.start("a", time.Second), r.start("b", 2*time.Second)
		want(t, "Stop", a.Stop(), true)
		want(t, "a second Stop", a.Stop(), false)
		r.pass(time.Minute, "b@2s")
		want(t, "Stop after firing", b.Stop(), true)
		want(t, "Again after Stop", b.Again(time.Second), false)
		want(t, "Repeat after Stop", b.Repeat(time.Second), false)
		r.pass(time.Minute)
	})
}

func TestAgainCountsFromNowAndRepeatFromTheDueTime(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		a, b := r.start("a", time.Second), r.start("b", time.Second)
		r.pass(26*time.Second, "a@1s", "b@1s")
		want(t, "Again", a.Again(10*time.Second), true)
		want(t, "Repeat", b.Repeat(10*time.Second), true)
		r.pass(5*time.Second, "b@31s")
		want(t, "Repeat at the due time", b.Repeat(10*time.Second), true)
		r.pass(time.Hour, "a@36s", "b@41s")
	})
}

func TestCloseEndsEveryTimer(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		fired, pending := r.start("fired", time.Second), r.start("pending", time.Minute)
		r.pass(time.Second, "fired@1s")
		r.Close()
		late := r.start("late", time.Second)
		want(t, "Again of a fired timer", fired.Again(time.Second), false)
		want(t, "Stop of a pending timer", pending.Stop(), false)
		r.pass(time.Hour)
		want(t, "Stop of a late timer", late.Stop(), false)
	})
}

func TestAnEmptyQueueHasNoRuntimeTimer(t *testing.T) {
	withRig(t, func(t *testing.T, r *rig) {
		r.start("stopped", time.Second).Stop()
		r.pass(time.Hour)
		want(t, "wake-ups after Stop", r.wakeUps.Load(), 0)
		r.start("closed", time.Second)
		r.Close()
		r.pass(time.Hour)
		want(t, "wake-ups after Close", r.wakeUps.Load(), 0)
	})
}

func TestBeforeFiringMayUseTheQueue(t *testing.T) {
	withRig(t, func(_ *testing.T, r *rig) {
		var a timers.Timer
		r.BeforeFiring = func() { a.Stop() }
		r.Start(&a, time.Second, func() { r.fired <- "a" })
		r.start("b", time.Second)
		r.pass(time.Second, "b@1s")
	})
}

// With one processor, the test runs only when the firing gives way.
func TestOthersGetTheLockWhileManyTimersFire(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	synctest.Test(t, func(t *testing.T) {
		var q timers.Queue
		defer q.Close()
		all, began := make([]timers.Timer, 5000), make(chan struct{})
		q.Start(&all[0], time.Second, func() { close(began) })
		for i := 1; i < len(all)-1; i++ {
			q.Start(&all[i], time.Second, func() {})
		}
		last := &all[len(all)-1]
		q.Start(last, time.Second, func() { t.Error("Stop had to wait for all the others") })
		<-began
		last.Stop()
	})
}

// A bubble's clock ends before such a timer is due, and there a runtime timer fires at once,
// again and again. A test that is stuck would spin, and not be reported as a deadlock.
func TestTimerThatIsNeverDueNeedsNoRuntimeTimer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var q timers.Queue
		defer q.Close()
		var woken atomic.Int32
		q.BeforeFiring = func() {
			if woken.Add(1) > 1 {
				q.Close()
			}
		}
		q.Start(new(timers.Timer), math.MaxInt64, func() { t.Error("it has fired") })
		q.Start(new(timers.Timer), time.Second, func() {})
		time.Sleep(math.MaxInt64)
		if synctest.Wait(); woken.Load() != 1 {
			t.Errorf("the runtime timer fired %d times, want once", woken.Load())
		}
	})
}
