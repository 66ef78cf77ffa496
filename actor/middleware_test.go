package actor_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
)

type cueHandler = actor.Handler[cue]

func journalling(s *stage, name string) actor.Option {
	return actor.WithMiddleware(func(next cueHandler) cueHandler {
		s.journal.add("new " + name)
		return func(c *cueContext, q cue) error {
			s.journal.add("enter " + name)
			defer s.journal.add("leave " + name)
			return next(c, q)
		}
	})
}

func TestMiddlewareNestsAndIsRenewedAtARestart(t *testing.T) {
	onStage(t, func(s *stage) {
		a := spawnAnnouncer(s, s.journal.add, journalling(s, "outer"), journalling(s, "inner"))
		start := []string{"new inner", "new outer", "OnStart"}
		call := []string{"enter outer", "enter inner", "Receive", "leave inner", "leave outer"}
		s.expect(start...)
		s.ok(a.SendAll(cue{do: succeed}, perform(func(*cueContext) { panic(errScripted) })))
		s.pass(time.Minute)
		s.expect(slices.Concat(call, call, []string{"OnStop"}, start)...)
	})
}

func TestMiddlewareSeesEveryDeliveryAndDecidesItsOutcome(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a", actor.WithMiddleware(func(next cueHandler) cueHandler {
			return func(c *cueContext, q cue) error { s.journal.add(next(c, q).Error()); return nil }
		}))
		s.ok(a.State().Set(failWith(errors.New("state"))))
		s.send(a, cue{do: func(c *cueContext) error {
			c.After(time.Second, failWith(errors.New("timer")))
			return errors.New("message")
		}})
		s.pass(time.Minute)
		s.expect("state", "message", "timer")
		s.expectFailures()
	})
}

func TestMiddlewareThatCannotWorkFailsTheSpawn(t *testing.T) {
	onStage(t, func(s *stage) {
		for cause, opt := range map[string]actor.Option{
			"not nil":      actor.WithMiddleware[cue](nil),
			"returned nil": actor.WithMiddleware(func(cueHandler) cueHandler { return nil }),
			"panic: boom":  actor.WithMiddleware(func(cueHandler) cueHandler { panic("boom") }),
			"cannot wrap":  actor.WithMiddleware(func(next actor.Handler[int]) actor.Handler[int] { return next }),
		} {
			s.mentions(errorOf(actor.SpawnFunc(s.System, inert{}.Receive, opt)), cause)
		}
		wantEqual(s, "actors", s.Stats().Actors, 0)
	})
}
