package actor_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/actor"
)

// A logFunc is a slog.Handler that gets each line as its message and attributes.
type logFunc struct {
	slog.Handler
	write func(line string)
}

func (logFunc) Enabled(context.Context, slog.Level) bool { return true }

func (l logFunc) Handle(_ context.Context, r slog.Record) error {
	line := r.Message
	for a := range r.Attrs {
		line += " " + a.String()
	}
	l.write(line)
	return nil
}

// logWith replaces the still unused system with one that has a watchdog and this logger.
func (s *stage) logWith(write func(line string), opts ...actor.SystemOption) {
	s.System = actor.NewSystem(append([]actor.SystemOption{
		actor.WithLogger(slog.New(logFunc{write: write})), actor.WithWatchdog(time.Second), actor.WithFailures(s.failed.add),
	}, opts...)...)
}

// blockLogOn has the logger block in the lines that contain part, and journal the others.
func (s *stage) blockLogOn(part string) (release func()) {
	gate, release := s.gate()
	s.logWith(func(line string) {
		if strings.Contains(line, part) {
			<-gate
		}
		s.logged.add(line)
	})
	return release
}

func failTimes(s *stage, n int) {
	a := s.spawn("a", restartAtOnce())
	for range n {
		s.send(a, failWith(errScripted))
	}
	synctest.Wait()
}

type (
	starterA struct{}
	starterB struct{}
	// ambiguous embeds two OnStarts, of which a spawn warns.
	ambiguous struct {
		starterA
		starterB
	}
)

func (starterA) OnStart(*cueContext) error       { return nil }
func (starterB) OnStart(*cueContext) error       { return nil }
func (ambiguous) Receive(*cueContext, cue) error { return nil }

// The linter takes what Go does not promote for unused.
var _ = []any{ambiguous{}.starterA.OnStart, ambiguous{}.starterB.OnStart}

// A logCause leads to a line that contains part, within two minutes.
type logCause struct {
	part  string
	cause func(*stage)
}

// logCauses has one for each kind of goroutine that logs.
func logCauses() map[string]logCause {
	return map[string]logCause{
		"turn":     {"actor failed actor", func(s *stage) { failTimes(s, 1) }},
		"counts":   {"(repeated)", func(s *stage) { failTimes(s, 6) }},
		"watchdog": {"is stuck", func(s *stage) { s.send(s.spawn("a"), nap(2*time.Second)) }},
		"ask":      {"has not answered", func(s *stage) { _ = askErr(s.within(time.Millisecond), s.spawn("a"), neverAnswer) }},
		"spawner":  {"embeds methods", func(s *stage) { _ = spawnZero[ambiguous](s.System) }},
		"caller":   {"actor failed actor", func(s *stage) { s.is(callErr(s.Context(), s.spawn("a"), panicInCall), errScripted) }},
		"producer": {"producer panicked", func(s *stage) {
			s.Producers(s.Context()).Go(func(context.Context) error { panic(errScripted) })
		}},
		"task": {"actor task failed", func(s *stage) {
			a := s.spawn("a")
			s.in(a, func(c *cueContext) { c.Go(func(ctx context.Context) cue { <-ctx.Done(); panic(errScripted) }) })
			a.Stop()
		}},
	}
}

func (s *stage) expectShutdownToGiveUpOnTheLogger() {
	s.Helper()
	start := time.Now()
	err := s.shutdownWithin(100 * time.Millisecond)
	s.is(err, context.DeadlineExceeded)
	s.mentions(err, "the logger")
	wantEqual(s, "time", time.Since(start), 100*time.Millisecond)
}

func TestBlockedLoggerDoesNotHoldShutdownPastItsDeadline(t *testing.T) {
	scenes(t, logCauses(), func(s *stage, c logCause) {
		release := s.blockLogOn(c.part)
		c.cause(s)
		s.pass(3 * time.Second)
		s.ok(s.Drain(s.within(time.Millisecond)))
		s.expectShutdownToGiveUpOnTheLogger()
		release()
		s.ok(s.shutdownWithin(time.Second))
		s.expectLogged(c.part)
	})
}

func TestBlockedLoggerCostsNoActorItsOrderlyStop(t *testing.T) {
	onStage(t, func(s *stage) {
		s.blockLogOn("actor failed")
		older, newer := s.spawn("older"), s.spawn("newer", restartAtOnce())
		s.send(newer, failWith(errScripted), say("next"))
		synctest.Wait()
		s.expectShutdownToGiveUpOnTheLogger()
		s.expect("newer:next")
		s.expectEnded(older, nil)
	})
}

func TestShutdownNamesABlockedLoggerBesideAStuckActor(t *testing.T) {
	onStage(t, func(s *stage) {
		s.blockLogOn("(repeated)")
		failTimes(s, 6)
		s.hold(s.spawn("stuck"))
		s.expectShutdownToGiveUpOnTheLogger()
	})
}

func TestSlowLoggerHasWrittenBeforeARestartAndANilShutdown(t *testing.T) {
	onStage(t, func(s *stage) {
		s.logWith(func(line string) {
			if time.Sleep(time.Second); strings.Contains(line, "(repeated)") {
				time.Sleep(time.Minute)
			}
			s.journal.add("logged")
		})
		a := s.cast(puppet{name: "a", traced: true}, restartAtOnce())
		s.send(a, failWith(errScripted))
		s.pass(time.Second)
		s.expect("a start", "logged", "a stop", "a start")
		for range 5 {
			s.send(a, failWith(errScripted))
		}
		s.pass(10 * time.Second)
		s.journal.take()
		s.ok(s.Shutdown(context.Background()))
		s.sameList("events", s.journal.take(), []string{"a stop", "logged"})
	})
}

func TestShutdownWithNoTimeLeftStillLogsItsCounts(t *testing.T) {
	onStage(t, func(s *stage) {
		failTimes(s, 6)
		s.hold(s.spawn("stuck"))
		s.logged.take()
		s.is(s.shutdownWithin(0), context.DeadlineExceeded)
		wantEqual(s, "lines", len(s.logged.take()), 1)
	})
}

func TestCrashingLoggerHarmsNothing(t *testing.T) {
	for name, crash := range crashes() {
		t.Run(name, func(t *testing.T) {
			scenes(t, logCauses(), func(s *stage, c logCause) {
				s.logWith(func(line string) { s.logged.add(line); crash() })
				c.cause(s)
				s.pass(2 * time.Minute)
				s.expectLogged(c.part)
				s.failed.take()
				b := s.spawn("b", restartAtOnce())
				s.is(askErr(s.Context(), b, func(*cueContext, actor.Reply[int]) error { return errDeclined }), errDeclined)
				s.ok(askErr(s.Context(), b, answer(1)))
				s.expectFailures("b restart")
			})
		})
	}
}

func TestLoggerMayUseTheSystem(t *testing.T) {
	scenes(t, logCauses(), func(s *stage, c logCause) {
		var audit cueRef
		var results record[error]
		s.logWith(func(line string) {
			if strings.Contains(line, c.part) {
				s.Snapshot()
				results.add(errors.Join(audit.Send(say("told")), askErr(context.Background(), audit, answer(1)), s.Shutdown(context.Background())))
			}
		})
		audit = s.spawn("audit")
		c.cause(s)
		s.pass(2 * time.Minute)
		got := results.take()
		wantEqual(s, "calls that have returned", len(got), 1)
		s.ok(errors.Join(got...))
		s.expect("audit:told")
		s.expectEnded(audit, nil)
	})
}

func TestLoggerMayCallShutdownDuringShutdown(t *testing.T) {
	onStage(t, func(s *stage) {
		s.logWith(func(line string) {
			if strings.Contains(line, "(repeated)") {
				s.journal.add(fmt.Sprint(s.Shutdown(context.Background())))
			}
		})
		failTimes(s, 6)
		s.ok(s.shutdownWithin(time.Second))
		s.expect("<nil>")
	})
}

func TestLoggerThatAsksTheFailedActorGetsItsAnswer(t *testing.T) {
	onStage(t, func(s *stage) {
		var a cueRef
		s.logWith(func(string) { s.journal.add(fmt.Sprint(askErr(context.Background(), a, answer(1)))) })
		a = s.spawn("a")
		s.send(a, failWith(errScripted))
		s.pass(time.Minute)
		s.expect("<nil>")
	})
}

func TestBlockedLoggerDoesNotStopTheWatchdogForOthers(t *testing.T) {
	onStage(t, func(s *stage) {
		s.blockLogOn("actor=first")
		s.hold(s.spawn("first"))
		s.hold(s.spawn("second"))
		s.pass(time.Second)
		s.expectLogged("actor=second")
	})
}

func TestBlockedLoggerPilesNothingUpAndCountsAll(t *testing.T) {
	const minutes, each = 500, 20
	onStage(t, func(s *stage) {
		gate, release := s.gate()
		var blocked, counted atomic.Int64
		s.logWith(func(line string) {
			blocked.Add(1)
			<-gate
			n := 1
			_, _ = fmt.Sscanf(line, "actor failed (repeated) count=%d", &n)
			counted.Add(int64(n))
		})
		a := s.spawn("a", restartAtOnce())
		for range minutes {
			for range each {
				s.send(a, failWith(errScripted))
			}
			s.pass(time.Minute)
		}
		wantEqual(s, "failures", len(s.failed.take()), minutes*each)
		if blocked.Load() > 50 {
			s.Errorf("%d goroutines are in the logger", blocked.Load())
		}
		release()
		s.ok(s.shutdownWithin(time.Second))
		wantEqual(s, "failures that the log stands for", counted.Load(), minutes*each)
	})
}
