package actor_test

import (
	"fmt"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/actor"
)

func TestUrgentMessagesAndWindowsGoWithTheStates(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a", actor.WithCapacity(2))
		window, release := a.Window(2), s.hold(a)
		s.ok(a.Signal(say("signal")).Raise())
		s.send(a, say("m1"), say("m2"))
		s.is(a.Send(cue{}), actor.ErrFull)
		s.ok(a.SendUrgent(say("u1")))
		s.ok(window.Add(say("w1")))
		s.ok(a.State().Set(say("state")))
		s.ok(a.SendUrgent(say("u2")))
		s.ok(window.Add(say("w2")))
		release()
		s.expect("a:u1", "a:w1", "a:state", "a:u2", "a:w2", "a:m1", "a:m2", "a:signal")
	})
}

// aheadOfTheBacklog returns the new ways to write to an actor, neither of which loses a message.
func aheadOfTheBacklog() map[string]func(cueRef) func(cue) error {
	return map[string]func(cueRef) func(cue) error{
		"urgent": func(a cueRef) func(cue) error { return a.SendUrgent },
		"window": func(a cueRef) func(cue) error { return a.Window(math.MaxInt).Add },
	}
}

func TestUrgentWorkOvertakesABacklogUnderWayButNotTheUnstashed(t *testing.T) {
	scenes(t, aheadOfTheBacklog(), func(s *stage, open func(cueRef) func(cue) error) {
		a := s.spawn("a")
		write := open(a)
		s.ok(a.SendAll(stashing(say("stashed")), perform(func(c *cueContext) { s.ok(write(say("urgent"))); c.Unstash() }), say("1"), say("2")))
		s.expect("a:stashed", "a:urgent", "a:1", "a:2")
	})
}

func TestFloodOfUrgentWorkStarvesNoMessage(t *testing.T) {
	scenes(t, aheadOfTheBacklog(), func(s *stage, open func(cueRef) func(cue) error) {
		a := s.spawn("a")
		write, rounds, flooding := open(a), 0, true
		var flood cue
		flood = perform(func(*cueContext) {
			if rounds++; flooding && rounds < 1000 {
				s.ok(write(flood))
			}
		})
		s.ok(a.SendAll(flood, perform(func(*cueContext) { flooding = false })))
		synctest.Wait()
		wantEqual(s, "the message got through early", rounds < 10, true)
	})
}

func TestUrgentWorkSurvivesARestartAndAStopAndIsDeadAfterAKill(t *testing.T) {
	scenes(t, aheadOfTheBacklog(), func(s *stage, open func(cueRef) func(cue) error) {
		a, b := s.spawn("a"), s.spawn("b")
		toA, toB, releaseA, releaseB := open(a), open(b), s.hold(a), s.hold(b)
		for _, q := range []cue{failWith(errScripted), say("1"), say("2")} {
			s.ok(toA(q))
			s.ok(toB(q))
		}
		a.Stop()
		b.Kill()
		s.is(toA(cue{}), actor.ErrStopped)
		s.is(toB(cue{}), actor.ErrStopped)
		releaseA()
		releaseB()
		s.pass(time.Second)
		s.expect("a:1", "a:2")
		s.expectDead(actor.ErrKilled, "", "1", "2")
		s.expectEnded(a, nil)
	})
}

func TestWindowKeepsTheNewestWhileTheHandlerIsStuck(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a")
		window, release := a.Window(3), s.hold(a)
		s.expectNoGrowth(func() {
			for n := range 100_000 {
				_ = window.Add(say(fmt.Sprint(n)))
			}
		})
		release()
		s.expect("a:99997", "a:99998", "a:99999")
		s.ok(window.Add(say("next")))
		s.expect("a:next")
		wantEqual(s, "dropped", window.Dropped(), 99_997)
	})
}

func TestBurstOfUrgentWorkLeavesNoMemoryBehind(t *testing.T) {
	scenes(t, aheadOfTheBacklog(), func(s *stage, open func(cueRef) func(cue) error) {
		a := s.spawn("a")
		write := open(a)
		s.expectNoGrowth(func() {
			defer s.hold(a)()
			for range 100_000 {
				_ = write(cue{})
			}
		})
		s.ok(write(cue{}))
	})
}

func TestBadAndZeroWindows(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a")
		for _, n := range []int{0, -1} {
			s.mentions(a.Window(n).Add(say("lost")), "positive", fmt.Sprint(n))
		}
		for _, window := range []*actor.Window[cue]{nil, {}, cueRef{}.Window(1)} {
			s.is(window.Add(cue{}), actor.ErrStopped)
			wantEqual(s, "dropped", window.Dropped(), 0)
		}
		s.is(cueRef{}.SendUrgent(cue{}), actor.ErrStopped)
		s.expect()
		s.expectAlive(a)
	})
}
