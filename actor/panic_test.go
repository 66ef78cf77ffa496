package actor_test

import (
	"context"
	"runtime"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
)

// A badError calls its function in each of its methods.
type badError struct{ crash func() }

func (e *badError) Error() string { e.crash(); return "" }
func (e *badError) Unwrap() error { e.crash(); return nil }
func (e *badError) Is(error) bool { e.crash(); return false }
func (e *badError) As(any) bool   { e.crash(); return false }

func badErrors() map[string]error {
	endless := new(badError)
	endless.crash = func() { panic(endless) }
	return map[string]error{
		"nil pointer":       (*badError)(nil),
		"panic":             &badError{func() { panic("in a method") }},
		"panic with itself": endless,
		"Goexit":            &badError{runtime.Goexit},
	}
}

func TestErrorWhoseMethodsCrashIsAFailureLikeAnyOther(t *testing.T) {
	scenes(t, badErrors(), func(s *stage, bad error) {
		parent := s.cast(puppet{name: "parent", child: func(*cueContext, actor.AnyRef, error) error { s.journal.add("told"); return nil }})
		a := s.castChild(parent, puppet{name: "a"}, actor.WithRestart(actor.RestartPolicy{Max: 1}))
		for _, directive := range []string{"restart", "stop"} {
			kept := s.asking(a, neverAnswer)
			wantEqual(s, "the asker has the error", askErr(s.Context(), a, func(*cueContext, actor.Reply[int]) error { return bad }) == bad, true) //nolint:errorlint // its Is would crash
			wantEqual(s, "the hook has the error", s.expectFailures("a " + directive)[0].Err == bad, true)                                         //nolint:errorlint // likewise
			s.mentions(s.result(kept), "actor: ")
		}
		s.expect("told")
		s.is(a.Send(cue{}), actor.ErrStopped)
	})
}

func TestPanicWithAValueWhoseMethodsCrashIsAFailureLikeAnyOther(t *testing.T) {
	scenes(t, badErrors(), func(s *stage, bad error) {
		a := s.spawn("a", restartAtOnce())
		s.send(a, perform(func(*cueContext) { panic(bad) }))
		s.mentions(s.expectFailures("a restart")[0].Err, "panic: ", "panic_test.go")
		s.mentions(callErr(s.Context(), a, func(context.Context, *puppet) error { panic(bad) }), "panic: ")
		s.expectFailures("a restart")
		producers := s.Producers(s.Context())
		producers.Go(func(context.Context) error { panic(bad) })
		s.mentions(producers.Wait(), "panic: ")
		s.ok(askErr(s.Context(), a, answer(1)))
	})
}

func TestKilledActorsBadErrorIsNoPanic(t *testing.T) {
	scenes(t, badErrors(), func(s *stage, bad error) {
		a := s.spawn("a")
		s.send(a, cue{do: func(c *cueContext) error { c.Self().Kill(); return bad }})
		s.expectEnded(a, actor.ErrKilled)
		s.expectFailures()
	})
}

func TestCrashingDeadLetterHookFailsNoActor(t *testing.T) {
	lateResult := func(s *stage, a cueRef) {
		s.in(a, func(c *cueContext) { c.Go(func(ctx context.Context) cue { <-ctx.Done(); return say("late") }) })
	}
	for _, crash := range crashes() {
		for name, play := range map[string]func(*stage){
			"in a task": func(s *stage) {
				a := s.spawn("a")
				lateResult(s, a)
				a.Stop()
			},
			"after a restart": func(s *stage) {
				a := s.spawn("a", restartAtOnce())
				lateResult(s, a)
				s.send(a, failWith(errScripted))
				s.expectFailures("a restart")
			},
			"shedding": func(s *stage) {
				a := s.spawn("a", actor.WithShedding())
				release := s.hold(a)
				_ = askErr(s.within(time.Second), a, answer(1))
				release()
			},
			"at the end": func(s *stage) { killWithBacklog(s, s.spawn("a")) },
		} {
			t.Run(name, func(t *testing.T) {
				onStage(t, func(s *stage) {
					play(s)
					s.expectFailures()
					s.expectLogged(`dead-letter hook panicked" actor=a `)
				}, actor.WithDeadLetters(func(actor.DeadLetter) { crash() }))
			})
		}
	}
}

func TestCrashingWrapFunctionCostsOtherSubscribersNothing(t *testing.T) {
	all := map[string]func(){"Goexit": runtime.Goexit, "ErrStopped": func() { panic(actor.ErrStopped) }}
	for name, bad := range badErrors() {
		all["panic with an error: "+name] = func() { panic(bad) }
	}
	scenes(t, all, func(s *stage, crash func()) {
		var topic actor.Topic[string]
		s.ok(actor.Subscribe(&topic, s.spawn("a"), func(string) cue { crash(); return cue{} }))
		s.ok(actor.Subscribe(&topic, s.spawn("b"), say))
		go func() { s.mentions(topic.Publish("news"), "1 subscriber(s) missed") }()
		s.expect("b:news")
		s.expectFailures("a restart")
	})
}
