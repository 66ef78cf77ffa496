package actor_test

import (
	"testing"

	"github.com/cubby-go/cubby/actor"
)

func stashing(q cue) cue { return cue{do: func(c *cueContext) error { return c.Stash(q) }} }

func unstashing() cue { return perform((*cueContext).Unstash) }

func stashRequest(a answerer) answerer {
	return func(c *cueContext, r actor.Reply[int]) error { return c.Stash(a.request(r)) }
}

func TestUnstashGoesFirstAndInOrder(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a")
		s.ok(a.SendAll(unstashing(), stashing(say("1")), say("passes"), stashing(say("2")), unstashing(), say("3"), unstashing()))
		s.expect("a:passes", "a:1", "a:2", "a:3")
	})
}

func TestStashingAgainKeepsTheOrder(t *testing.T) {
	onStage(t, func(s *stage) {
		s.ok(s.spawn("a").SendAll(stashing(stashing(say("1"))), stashing(unstashing()), stashing(say("2")), unstashing(), say("3")))
		s.expect("a:1", "a:2", "a:3")
	})
}

func TestStashLongerThanATurnIsFinishedByStop(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a")
		var want []string
		for i := range int64(1000) {
			s.send(a, stashing(sayCount(i)))
			want = append(want, "a:"+sayCount(i).text)
		}
		s.send(a, unstashing())
		a.Stop()
		s.expect(want...)
		s.expectEnded(a, nil)
	})
}

func TestOnStartMayStashAndUnstash(t *testing.T) {
	onStage(t, func(s *stage) {
		s.cast(puppet{name: "a", start: func(c *cueContext) error { defer c.Unstash(); return c.Stash(say("1")) }})
		s.expect("a:1")
	})
}

func TestRestartUnstashes(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a", restartAtOnce())
		s.send(a, stashing(say("1")))
		asked := s.asking(a, stashRequest(answer(1)))
		s.expectBlocked(asked)
		s.ok(a.SendAll(failWith(errScripted), say("2")))
		s.expect("a:1", "a:2")
		s.ok(s.result(asked))
	})
}

func TestWhatIsStashedAtTheEndIsDeadLettered(t *testing.T) {
	scenes(t, map[string]func(cueRef){"Stop": cueRef.Stop, "Kill": cueRef.Kill}, func(s *stage, end func(cueRef)) {
		a := s.cast(puppet{name: "a", stop: func(c *cueContext, _ error) { s.ok(c.Stash(say("OnStop's"))) }})
		s.send(a, stashing(say("1")), stashing(say("2")))
		asked := s.asking(a, stashRequest(answer(1)))
		end(a)
		s.is(s.result(asked), actor.ErrStopped)
		s.expectDead(actor.ErrStopped, "1", "2", "", "OnStop's")
	})
}

func TestStashIsBoundedByTheCapacity(t *testing.T) {
	onStage(t, func(s *stage) {
		s.in(s.spawn("a", actor.WithCapacity(2)), func(c *cueContext) {
			s.ok(c.Stash(say("1")))
			s.ok(c.Stash(say("2")))
			s.is(c.Stash(say("over")), actor.ErrFull)
			c.Unstash()
		})
		s.expect("a:1", "a:2")
	})
}

func TestStashIsForHandlersOnly(t *testing.T) {
	onStage(t, func(s *stage) {
		c := s.contextOf(s.spawn("a"))
		s.expect()
		s.mentions(c.Stash(say("1")), "Stash", "outside")
		c.Unstash()
		s.mentions(s.expectFailures("a restart")[0].Err, "Unstash", "outside")
	})
}
