package actor_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
)

func resumeOnError() actor.Option { return actor.WithRestart(actor.DefaultRestart().ResumeOnError()) }

// outage fails a pool's members, and returns when their database has been down for d.
func outage(s *stage, d time.Duration, policy actor.RestartPolicy) cueRef {
	var until time.Time
	pool, err := actor.SpawnPool(s.System, 4, actor.Broadcast[cue](), func() *puppet {
		return s.instance(puppet{start: func(*cueContext) error {
			if time.Now().Before(until) {
				return errScripted
			}
			return nil
		}})
	}, actor.WithRestart(policy))
	s.ok(err)
	until = time.Now().Add(d)
	s.send(pool, failWith(errScripted))
	s.pass(d)
	return pool
}

func TestForeverOutlastsAnOutage(t *testing.T) {
	onStage(t, func(s *stage) { s.expectEnded(outage(s, 10*time.Second, actor.DefaultRestart()), errScripted) })
	for _, d := range []time.Duration{10 * time.Second, 10 * time.Minute} {
		onStage(t, func(s *stage) {
			pool := outage(s, d, actor.DefaultRestart().Forever())
			s.ok(askErr(s.within(time.Second+1), pool, answer(1)))
			if n := len(s.failed.take()); n > 4*(10+int(d/time.Second)) {
				s.Errorf("%d failures in %v: the delays have not grown", n, d)
			}
			s.pass(time.Minute + time.Second)
			s.send(pool, failWith(errScripted))
			s.ok(askErr(s.within(10*time.Millisecond), pool, answer(1))) // the delay has fallen back
			s.pass(time.Second)
		})
	}
}

func TestForeverKeepsTheRestOfThePolicy(t *testing.T) {
	onStage(t, func(s *stage) {
		zero, given := actor.RestartPolicy{}.Forever(), actor.RestartPolicy{Max: 1, Within: time.Hour, MinBackoff: 2, MaxBackoff: 3}.Forever()
		wantEqual(s, "zero", fmt.Sprint(zero), fmt.Sprint(actor.RestartPolicy{Max: math.MaxInt, Within: time.Minute}))
		wantEqual(s, "given", fmt.Sprint(given), fmt.Sprint(actor.RestartPolicy{Max: math.MaxInt, Within: time.Hour, MinBackoff: 2, MaxBackoff: 3}))
		s.mentions(errorOf(s.tryCast(s.System, puppet{name: "a"}, actor.WithRestart(actor.RestartPolicy{Within: -1}.Forever()))), "negative Within")
		_, err := s.tryCast(s.System, puppet{name: "a", start: func(*cueContext) error { return errScripted }}, actor.WithRestart(zero))
		s.is(err, errScripted) // a first start still gets one try
	})
}

func TestResumeOnErrorKeepsTheStateThroughBadInputs(t *testing.T) {
	for _, policy := range []actor.RestartPolicy{{}, actor.DefaultRestart(), actor.DefaultRestart().Forever()} {
		onStage(t, func(s *stage) {
			a := s.cast(puppet{name: "a", traced: true}, actor.WithRestart(policy.ResumeOnError()))
			for range 110 {
				s.is(askErr(s.Context(), a, func(*cueContext, actor.Reply[int]) error { return errScripted }), errScripted)
			}
			s.ok(askErr(s.Context(), a, answer(1)))
			s.expect("a start")
			wantEqual(s, "failures", len(s.failed.take()), 110)
		})
	}
}

func TestResumeOnErrorLeavesCrashesAndEscalationsToThePolicy(t *testing.T) {
	stopping := actor.RestartPolicy{Decide: func(error) actor.Directive { return actor.Stop }}
	for want, policy := range map[string]actor.RestartPolicy{"a restart": actor.DefaultRestart(), "a stop": stopping} {
		scenes(t, map[string]func(*stage, cueRef){
			"panic":  func(s *stage, a cueRef) { s.send(a, perform(func(*cueContext) { crashes()["panic"]() })) },
			"Goexit": func(s *stage, a cueRef) { s.send(a, perform(func(*cueContext) { crashes()["Goexit"]() })) },
			"task": func(s *stage, a cueRef) {
				s.in(a, func(c *cueContext) { c.Go(func(context.Context) cue { panic(errScripted) }) })
			},
			"escalation": func(s *stage, a cueRef) {
				s.send(s.castChild(a, puppet{name: "child"}, always(actor.Escalate)), failWith(errors.New("of the child")))
			},
		}, func(s *stage, fail func(*stage, cueRef)) {
			fail(s, s.spawn("a", actor.WithRestart(policy.ResumeOnError())))
			s.pass(time.Second)
			failures := s.failed.take()
			last := failures[len(failures)-1]
			wantEqual(s, "answer", fmt.Sprint(last.Actor, " ", last.Directive), want)
		})
	}
}

func TestResumeOnErrorStillRestartsAfterAFailedStart(t *testing.T) {
	onStage(t, func(s *stage) {
		starts := 0
		a := s.cast(puppet{name: "a", start: func(*cueContext) error {
			if starts++; starts == 2 {
				return errScripted
			}
			return nil
		}}, resumeOnError())
		s.send(a, perform(func(*cueContext) { panic(errScripted) }))
		s.ok(askErr(s.Context(), a, answer(1)))
		s.expectFailures("a restart", "a restart")
	})
}

func TestResumeOnErrorResumesAHandlerThatReturnsAnothersPanic(t *testing.T) {
	panicking := func(*cueContext, actor.Reply[int]) error { panic(errScripted) }
	scenes(t, map[string]func(*stage, *cueContext, cueRef) error{
		"Call": func(_ *stage, c *cueContext, b cueRef) error { return callErr(c, b, panicInCall) },
		"Ask":  func(_ *stage, c *cueContext, b cueRef) error { return askErr(c, b, panicking) },
		"Spawn": func(s *stage, c *cueContext, _ cueRef) error {
			return errorOf(s.tryCast(c, puppet{name: "child", start: func(*cueContext) error { panic(errScripted) }}))
		},
	}, func(s *stage, provoke func(*stage, *cueContext, cueRef) error) {
		a, b := s.cast(puppet{name: "a", traced: true}, resumeOnError()), s.spawn("b", restartAtOnce())
		var told error
		handle := func(c *cueContext) error { told = provoke(s, c, b); return told }
		s.send(a, cue{do: handle})
		asked := askErr(s.Context(), a, func(c *cueContext, _ actor.Reply[int]) error { return handle(c) })
		s.expect("a start")
		failures := s.failed.take()
		last := failures[len(failures)-1]
		wantEqual(s, "answer", fmt.Sprint(last.Actor, " ", last.Directive), "a resume")
		wantEqual(s, "the failure", last.Err, told)
		wantEqual(s, "the asker's error", asked, told)
	})
}

func TestResumeOnErrorStillRestartsForAPanicThatIsReturnedOnPurpose(t *testing.T) {
	scenes(t, map[string]func(*stage, cueRef){
		"its own, recovered": func(s *stage, a cueRef) { s.send(a, failWith(&actor.PanicError{Value: "recovered"})) },
		"a child's": func(s *stage, a cueRef) {
			s.send(s.castChild(a, puppet{name: "child"}, neverRestart()), perform(func(*cueContext) { panic(errScripted) }))
		},
	}, func(s *stage, fail func(*stage, cueRef)) {
		passOn := func(_ *cueContext, _ actor.AnyRef, cause error) error { return cause }
		fail(s, s.cast(puppet{name: "a", traced: true, child: passOn}, resumeOnError()))
		s.pass(time.Second)
		s.expect("a start", "a stop", "a start")
	})
}

func TestAnothersPanicIsReportedOnlyAsThatOnes(t *testing.T) {
	onStage(t, func(s *stage) {
		a, b := s.spawn("a"), s.spawn("b", restartAtOnce())
		s.send(a, cue{do: func(c *cueContext) error { defer a.Kill(); return callErr(c, b, panicInCall) }})
		s.expectFailures("b restart")

		group := s.Producers(s.Context())
		group.Go(func(ctx context.Context) error { return callErr(ctx, b, panicInCall) })
		s.is(group.Wait(), errScripted)
		wantEqual(s, "the producer is blamed", strings.Contains(strings.Join(s.logged.take(), ""), "producer panicked"), false)
	})
}

func TestCallersThatLeaveCannotEndAnActor(t *testing.T) {
	errGone := errors.New("the client has gone")
	type leaving struct {
		caller func(*stage) context.Context
		result func(context.Context) error
	}
	timeout := func(s *stage) context.Context { return s.within(time.Second) }
	cancelled := func(*stage) context.Context {
		ctx, cancel := context.WithCancelCause(context.Background())
		time.AfterFunc(time.Second, func() { cancel(errGone) })
		return ctx
	}
	scenes(t, map[string]leaving{
		"deadline": {timeout, context.Context.Err},
		"wrapped":  {timeout, func(ctx context.Context) error { return fmt.Errorf("query: %w", ctx.Err()) }},
		"I/O":      {timeout, func(context.Context) error { return os.ErrDeadlineExceeded }},
		"cancel":   {cancelled, context.Context.Err},
		"cause":    {cancelled, context.Cause},
		"its panic": {func(s *stage) context.Context {
			caller, err := actor.Spawn(s.System, func() *puppet { return s.instance(puppet{}) })
			s.ok(err)
			return s.in(caller, func(c *cueContext) { c.After(time.Second, perform(func(*cueContext) { panic(errGone) })) }).Request()
		}, context.Cause},
	}, func(s *stage, l leaving) {
		a := s.spawn("a", actor.WithRestart(actor.RestartPolicy{Max: 2}))
		leave := func() {
			for range 11 {
				_ = askErr(l.caller(s), a, func(c *cueContext, _ actor.Reply[int]) error {
					<-c.Request().Done()
					return l.result(c.Request())
				})
			}
			s.expectAlive(a)
		}
		leave()
		s.send(a, failWith(errScripted), failWith(errScripted))
		leave() // even at its limit
		wantEqual(s, "restarts", s.info("a").Restarts, 24)
		s.send(a, failWith(errScripted))
		s.expectEnded(a, errScripted)
	})
}

func TestAnActorsOwnFailuresCountWhateverItsCallerDoes(t *testing.T) {
	scenes(t, map[string]answerer{
		"another error after the caller has left": func(c *cueContext, _ actor.Reply[int]) error {
			<-c.Request().Done()
			return errScripted
		},
		"a panic with the caller's error": func(c *cueContext, _ actor.Reply[int]) error { panic(untilCancelled(c.Request())) },
		"a timeout of its own":            func(*cueContext, actor.Reply[int]) error { return context.DeadlineExceeded },
	}, func(s *stage, handle answerer) {
		a := s.spawn("a", actor.WithRestart(actor.RestartPolicy{Max: 2}))
		for range 3 {
			s.expectAlive(a)
			_ = askErr(s.within(time.Second), a, handle)
		}
		wantEqual(s, "ended", isClosed(a.Done()), true)
	})
}
