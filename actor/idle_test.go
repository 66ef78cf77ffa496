package actor_test

import (
	"context"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
)

// expectEndAfter checks that who stops cleanly after exactly d.
func (s *stage) expectEndAfter(d time.Duration, who actor.AnyRef) {
	s.Helper()
	s.pass(d - 1)
	s.expectAlive(who)
	s.pass(1)
	s.expectEnded(who, nil)
}

func TestIdleTimeoutCountsFromTheEndOfTheLastActivity(t *testing.T) {
	scenes(t, map[string]func(*stage, cueRef){
		"none": func(*stage, cueRef) {},
		"messages": func(s *stage, a cueRef) {
			for range 5 {
				s.pass(59 * time.Second)
				s.send(a, cue{})
			}
		},
		"slot write":   func(s *stage, a cueRef) { s.pass(time.Second); s.ok(a.State().Set(cue{})) },
		"long handler": func(s *stage, a cueRef) { s.in(a, func(*cueContext) { time.Sleep(90 * time.Second) }) },
		"restart":      func(s *stage, a cueRef) { s.pass(time.Second); s.send(a, failWith(errScripted)) },
	}, func(s *stage, activity func(*stage, cueRef)) {
		a := s.spawn("a", actor.WithIdleTimeout(time.Minute), restartAtOnce())
		activity(s, a)
		s.expectEndAfter(time.Minute, a)
	})
}

func TestActorInTheMiddleOfSomethingIsNotIdle(t *testing.T) {
	scenes(t, map[string]func(*stage, cueRef) (finish func()){
		"stash": func(s *stage, a cueRef) func() {
			s.in(a, func(c *cueContext) { s.ok(c.Stash(cue{})) })
			return func() { s.in(a, (*cueContext).Unstash) }
		},
		"ask": func(s *stage, a cueRef) func() {
			var kept actor.Reply[int]
			s.asking(a, keepReply(&kept))
			return func() { kept.Send(0) }
		},
		"task": func(s *stage, a cueRef) func() {
			gate, release := s.gate()
			s.in(a, func(c *cueContext) { c.Go(func(context.Context) cue { <-gate; return cue{} }) })
			return release
		},
	}, func(s *stage, begin func(*stage, cueRef) func()) {
		a := s.spawn("a", actor.WithIdleTimeout(time.Second))
		finish := begin(s, a)
		s.pass(time.Minute)
		s.expectAlive(a)
		finish()
		s.expectEndAfter(time.Second, a)
	})
}

func TestAfterIdleDeliversOnce(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a")
		s.in(a, func(c *cueContext) { c.AfterIdle(time.Minute, say("idle")) })
		s.pass(30 * time.Second)
		s.send(a, cue{})
		s.pass(time.Minute - 1)
		s.expect()
		s.pass(1)
		s.expect("a:idle")
		s.pass(time.Hour)
		s.expect()
		s.expectAlive(a)
	})
}
