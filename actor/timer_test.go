package actor_test

import (
	"fmt"
	"math"
	"runtime"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
)

func TestTimersFireOnTimeAndInOrder(t *testing.T) {
	onStage(t, func(s *stage) {
		s.in(s.spawn("a"), func(c *cueContext) {
			c.After(math.MaxInt64, say("never"))
			c.After(2*time.Second, say("later"))
			for i := range 4 {
				c.After(time.Second, sayCount(int64(i)))
			}
			c.After(0, say("zero"))
			c.After(math.MinInt64, say("negative"))
		})
		s.expect("a:zero", "a:negative")
		s.pass(time.Second - 1)
		s.expect()
		s.pass(1)
		s.expect("a:0", "a:1", "a:2", "a:3")
		s.pass(time.Hour)
		s.expect("a:later")
	})
}

func TestEveryFiresLateOnceAndKeepsItsPhase(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a")
		var ticker *actor.Timer
		s.in(a, func(c *cueContext) {
			ticker = c.Every(time.Second, say("tick"))
			c.After(3500*time.Millisecond, say("once"))
		})
		s.pass(2 * time.Second)
		s.expect("a:tick", "a:tick")
		release := s.hold(a)
		s.pass(10*time.Second + 700*time.Millisecond)
		release()
		s.expect("a:tick", "a:once")
		s.pass(300*time.Millisecond - 1)
		s.expect()
		s.pass(1)
		s.expect("a:tick")
		ticker.Stop()
		ticker.Stop()
		s.pass(time.Minute)
		s.expect()
	})
}

func TestTimerThatIsAlreadyDueIsWithdrawn(t *testing.T) {
	scenes(t, map[string]func(*cueContext, *actor.Timer) error{
		"by its Stop":         func(_ *cueContext, t *actor.Timer) error { t.Stop(); return nil },
		"by the actor's Stop": func(c *cueContext, _ *actor.Timer) error { c.Self().Stop(); return nil },
		"by Kill":             func(c *cueContext, _ *actor.Timer) error { c.Self().Kill(); return nil },
		"by a restart":        func(*cueContext, *actor.Timer) error { return errScripted },
	}, func(s *stage, withdraw func(*cueContext, *actor.Timer) error) {
		for i, start := range []func(*cueContext, time.Duration, cue) *actor.Timer{
			(*cueContext).After, (*cueContext).Every, (*cueContext).AfterIdle,
		} {
			for _, stall := range []time.Duration{0, time.Minute} {
				s.send(s.spawn(fmt.Sprint(i, stall)), cue{do: func(c *cueContext) error {
					timer := start(c, time.Second, say("tick"))
					time.Sleep(stall)
					return withdraw(c, timer)
				}})
			}
		}
		s.pass(time.Hour)
		s.expect()
	})
}

func TestStoppingOneTimerLeavesTheOthers(t *testing.T) {
	onStage(t, func(s *stage) {
		var want []string
		s.in(s.spawn("a"), func(c *cueContext) {
			timers := make([]*actor.Timer, 200)
			for i := range timers {
				n := i * 37 % len(timers)
				timers[n] = c.After(time.Duration(n+1)*time.Second, sayCount(int64(n)))
			}
			for n, timer := range timers {
				if n%3 == 0 {
					timer.Stop()
				} else {
					want = append(want, fmt.Sprint("a:", n))
				}
			}
		})
		s.pass(time.Hour)
		s.expect(want...)
	})
}

func TestTimerGetsThroughAFullMailbox(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a", actor.WithCapacity(1))
		s.in(a, func(c *cueContext) { c.After(time.Second, say("timer")) })
		release := s.hold(a)
		s.send(a, say("filler"))
		sendWaiting(s.Context(), a, "waiter")
		s.pass(time.Second)
		release()
		s.expect("a:filler", "a:timer", "a:waiter")
	})
}

func TestTimerAndWatchGetThroughAMailboxThatIsNeverEmpty(t *testing.T) {
	s := offStage(t)
	other, a := s.spawn("other"), s.spawn("a")
	arrived := make(chan bool, 2)
	report := perform(func(*cueContext) { arrived <- true })
	s.send(a, spinForever())
	s.in(a, func(c *cueContext) {
		c.After(time.Millisecond, report)
		c.Watch(other, func(error) cue { return report })
	})
	other.Stop()
	<-arrived
	<-arrived
}

func TestAMillionTimersNeedNoGoroutines(t *testing.T) {
	onStage(t, func(s *stage) {
		const timers, due = 1_000_000, 10_000
		fired, before := 0, runtime.NumGoroutine()
		count := perform(func(*cueContext) { fired++ })
		a := s.spawn("a")
		s.in(a, func(c *cueContext) {
			for i := range timers {
				c.After(time.Duration(1+i/due)*time.Hour, count)
			}
		})
		s.expectFewGoroutines(before)
		s.pass(time.Hour)
		s.in(a, func(*cueContext) { wantEqual(s, "fired", fired, due) })
	})
}
