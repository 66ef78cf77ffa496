package actor_test

import (
	"testing"

	"github.com/cubby-go/cubby/actor"
)

func watcherOf(s *stage, target actor.AnyRef, opts ...actor.Option) cueRef {
	w := s.spawn("w", opts...)
	s.in(w, func(c *cueContext) { c.Watch(target, sayEnded) })
	return w
}

func TestWatchReportsWhyAnActorEnded(t *testing.T) {
	type ending struct {
		end  func(cueRef)
		want string
	}
	scenes(t, map[string]ending{
		"Stop":    {cueRef.Stop, "w:ended <nil>"},
		"Kill":    {cueRef.Kill, "w:ended " + actor.ErrKilled.Error()},
		"failure": {func(a cueRef) { _ = a.Send(failWith(errScripted)) }, "w:ended scripted failure"},
	}, func(s *stage, e ending) {
		a := s.spawn("a", neverRestart())
		w := watcherOf(s, a)
		s.in(w, func(c *cueContext) { c.Watch(a, sayEnded) })
		s.expect()
		e.end(a)
		s.expect(e.want, e.want)
		s.in(w, func(c *cueContext) { c.Watch(a, sayEnded) })
		s.expect(e.want)
	})
}

func TestWatchIgnoresRestartsAndFollowsTheLastWords(t *testing.T) {
	onStage(t, func(s *stage) {
		var w cueRef
		a := s.cast(puppet{name: "a", stop: func(*cueContext, error) { s.send(w, say("bye")) }}, restartAtOnce())
		w = watcherOf(s, a)
		s.send(a, failWith(errScripted))
		s.expect("w:bye")
		a.Stop()
		s.expect("w:bye", "w:ended <nil>")
	})
}

func TestWatchGetsThroughAFullMailbox(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a")
		w := watcherOf(s, a, actor.WithCapacity(1))
		release := s.hold(w)
		s.send(w, say("filler"))
		a.Stop()
		s.expect()
		release()
		s.expect("w:filler", "w:ended <nil>")
	})
}

func TestReportThatIsAlreadyWaitingIsWithdrawn(t *testing.T) {
	scenes(t, map[string]func(*cueContext, cueRef) error{
		"by Unwatch":   func(c *cueContext, a cueRef) error { c.Unwatch(a); return nil },
		"by a restart": func(*cueContext, cueRef) error { return errScripted },
		"by Kill":      func(c *cueContext, _ cueRef) error { c.Self().Kill(); return nil },
	}, func(s *stage, withdraw func(*cueContext, cueRef) error) {
		a := s.spawn("a")
		w := watcherOf(s, a, restartAtOnce())
		release := s.hold(w)
		s.send(w, cue{do: func(c *cueContext) error { return withdraw(c, a) }})
		a.Stop()
		s.expect()
		release()
		s.expect()
	})
}

func TestUnwatchLeavesOtherWatchesAlone(t *testing.T) {
	onStage(t, func(s *stage) {
		a, b := s.spawn("a"), s.spawn("b")
		s.in(watcherOf(s, a), func(c *cueContext) {
			c.Watch(a, sayEnded)
			c.Watch(b, func(error) cue { return say("b ended") })
			c.Watch(c.Self(), sayEnded)
			c.Unwatch(a)
			c.Unwatch(cueRef{})
		})
		s.in(s.spawn("other"), func(c *cueContext) { c.Watch(a, sayEnded) })
		a.Stop()
		b.Stop()
		s.expectUnordered("w:b ended", "other:ended <nil>")
	})
}

func TestCrashingWrapFailsOnlyItsActor(t *testing.T) {
	scenes(t, crashes(), func(s *stage, crash func()) {
		a, w := s.spawn("a"), s.spawn("w", restartAtOnce())
		s.in(w, func(c *cueContext) { c.Watch(a, func(error) cue { crash(); return cue{} }) })
		a.Stop()
		s.isMishap(s.expectFailures("w restart")[0].Err)
		s.expectEnded(a, nil)

		counter := w.Counter(func(int64) cue { crash(); return cue{} })
		s.ok(counter.Add(1))
		s.send(w, say("next"))
		s.expect("w:next")
		s.expectFailures("w restart")

		release := s.hold(w)
		s.ok(counter.Add(1))
		s.send(w, say("rest"))
		w.Kill()
		release()
		s.expectEnded(w, actor.ErrKilled)
		s.expectDead(actor.ErrKilled, "rest")
	})
}
