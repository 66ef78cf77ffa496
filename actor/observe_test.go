package actor_test

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"runtime"
	"runtime/pprof"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/actor"
)

// An observeLog collects lines from any goroutine.
type observeLog struct {
	mu    sync.Mutex
	lines []string
}

func (l *observeLog) add(line string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lines = append(l.lines, line)
}

// Write takes a record of slog's, and keeps what follows its time.
func (l *observeLog) Write(record []byte) (int, error) {
	if _, rest, _ := strings.Cut(strings.TrimSpace(string(record)), " "); !strings.HasPrefix(rest, "level=ERROR") {
		l.add(rest)
	}
	return len(record), nil
}

// expect checks the lines since the last call, once the bubble has settled.
func (l *observeLog) expect(t *testing.T, want ...string) {
	t.Helper()
	synctest.Wait()
	l.mu.Lock()
	defer l.mu.Unlock()
	if !slices.Equal(l.lines, want) {
		t.Errorf("got  %q\nwant %q", l.lines, want)
	}
	l.lines = nil
}

func observeWatched(t *testing.T, threshold time.Duration) (*actor.System, *observeLog) {
	log := new(observeLog)
	return snapshotSystem(t, actor.WithWatchdog(threshold), actor.WithLogger(slog.New(slog.NewTextHandler(log, nil)))), log
}

func observeStuck(name string) string {
	return `level=WARN msg="actor handler is stuck" actor=` + name + " threshold=1s"
}

func observeSleep(d time.Duration) snapshotStep {
	return func(*snapshotContext) error { time.Sleep(d); return nil }
}

// An observeHooks has every optional method, and tells which is called.
type observeHooks struct{ called func(method string) }

func (a observeHooks) OnStart(*snapshotContext) error { a.called("OnStart"); return nil }
func (a observeHooks) OnStop(*snapshotContext, error) { a.called("OnStop") }

func (a observeHooks) Receive(c *snapshotContext, step snapshotStep) error {
	a.called("Receive")
	return step(c)
}

func (a observeHooks) ReceiveBatch(*snapshotContext, []snapshotStep) error {
	a.called("ReceiveBatch")
	return nil
}

func observeSpawn(t *testing.T, sys *actor.System, called func(string), opts ...actor.Option) snapshotRef {
	t.Helper()
	ref, err := actor.Spawn[snapshotStep](sys, func() observeHooks { return observeHooks{called} }, append(opts, actor.WithName("a"))...)
	if err != nil {
		t.Fatal(err)
	}
	return ref
}

func TestWatchdogLogsEachStuckCallOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sys, log := observeWatched(t, time.Second)
		snapshotSend(t, snapshotSpawn(t, sys, "a"), observeSleep(time.Minute), snapshotHang)
		time.Sleep(time.Second - 1)
		log.expect(t)
		time.Sleep(time.Nanosecond)
		log.expect(t, observeStuck("a"))
		time.Sleep(time.Minute - 1)
		log.expect(t)
		time.Sleep(time.Hour)
		log.expect(t, observeStuck("a"))
	})
}

func TestWatchdogIgnoresBusyIdleAndCrashedActors(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sys, log := observeWatched(t, time.Second)
		snapshotSend(t, snapshotSpawn(t, sys, "busy"), slices.Repeat([]snapshotStep{observeSleep(time.Second - 1)}, 10)...)
		never := actor.WithRestart(actor.RestartPolicy{})
		snapshotSend(t, snapshotSpawn(t, sys, "panics", never), func(*snapshotContext) error { panic("boom") })
		snapshotSend(t, snapshotSpawn(t, sys, "exits", never), func(*snapshotContext) error { runtime.Goexit(); return nil })
		time.Sleep(time.Hour)
		log.expect(t)
	})
}

func TestWatchdogNamesWhomTheHandlerWaitsFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sys, log := observeWatched(t, time.Second)
		snapshotSend(t, snapshotSpawn(t, sys, "a"), snapshotAsk(snapshotSpawn(t, sys, "silent"), snapshotNothing))
		time.Sleep(time.Hour)
		log.expect(t, observeStuck("a")+" waiting_on=silent")
	})
}

func TestWatchdogCoversTheOptionalMethods(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sys, log := observeWatched(t, time.Second)
		ref := observeSpawn(t, sys, func(method string) { log.add(method); time.Sleep(time.Minute) })
		snapshotSend(t, ref, snapshotNothing)
		ref.Stop()
		<-ref.Done()
		log.expect(t, "OnStart", observeStuck("a"), "ReceiveBatch", observeStuck("a"), "OnStop", observeStuck("a"))
	})
}

func TestWatchdogIsOffAtZeroAndRefusesLess(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sys, log := observeWatched(t, 0)
		snapshotSend(t, snapshotSpawn(t, sys, "a"), snapshotHang)
		time.Sleep(time.Hour)
		log.expect(t)
		sys, _ = observeWatched(t, -time.Second)
		if _, err := actor.SpawnFunc(sys, snapshotActor{}.Receive); err == nil || !strings.Contains(err.Error(), "WithWatchdog") {
			t.Errorf("got %v, want an error that names the option", err)
		}
	})
}

// observeLabels returns the calling goroutine's labels, as a real profile has them.
func observeLabels() string {
	var profile bytes.Buffer
	_ = pprof.Lookup("goroutine").WriteTo(&profile, 1) // a Buffer does not fail
	for stack := range strings.SplitSeq(profile.String(), "\n\n") {
		if strings.Contains(stack, "actor_test.observeLabels+") {
			_, rest, _ := strings.Cut(stack, "# labels: ")
			labels, _, _ := strings.Cut(rest, "\n")
			return labels
		}
	}
	return "not in the profile"
}

func TestProfileLabelsFollowTheActor(t *testing.T) {
	labels := make(chan string, 1)
	report := func(*snapshotContext) error { labels <- observeLabels(); return nil }
	sys := snapshotSystem(t, actor.WithProfileLabels())
	ref := snapshotSpawn(t, sys, "a")
	for name, step := range map[string]snapshotStep{
		"in a handler":  report,
		"after a spawn": func(c *snapshotContext) error { snapshotSpawn(t, c, ""); return report(c) },
		"after pprof.Do": func(c *snapshotContext) error {
			pprof.Do(c, pprof.Labels("step", "x"), func(context.Context) {})
			return report(c)
		},
		"in a task": func(c *snapshotContext) error {
			c.Go(func(context.Context) snapshotStep { _ = report(nil); return snapshotNothing })
			return nil
		},
	} {
		snapshotSend(t, ref, step)
		if got, want := <-labels, `{"actor":"a", "actor_type":"`+snapshotType+`"}`; got != want {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
	snapshotSend(t, snapshotSpawn(t, snapshotSystem(t), "a"), report)
	if got := <-labels; got != "" {
		t.Errorf("without the option: got %s", got)
	}
}

func TestProfileLabelsLeaveTheSpawnerItsOwn(t *testing.T) {
	sys := snapshotSystem(t, actor.WithProfileLabels())
	pprof.Do(t.Context(), pprof.Labels("request", "7"), func(context.Context) {
		snapshotSpawn(t, sys, "plain")
		var inOnStart string
		observeSpawn(t, sys, func(string) { inOnStart = observeLabels() })
		if got := observeLabels(); got != `{"request":"7"}` || !strings.Contains(inOnStart, `"actor":"a"`) {
			t.Errorf("the spawner has %q, and OnStart had %q", got, inOnStart)
		}
	})
}

func observeTrace(log *observeLog, name string) actor.Option {
	return actor.WithMiddleware(func(next actor.Handler[snapshotStep]) actor.Handler[snapshotStep] {
		log.add("new " + name)
		return func(c *snapshotContext, step snapshotStep) error {
			log.add("enter " + name)
			defer log.add("leave " + name)
			return next(c, step)
		}
	})
}

func TestMiddlewareNestsAndIsRenewedAtARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log := new(observeLog)
		ref := observeSpawn(t, snapshotSystem(t), log.add, observeTrace(log, "outer"), observeTrace(log, "inner"))
		start := []string{"new inner", "new outer", "OnStart"}
		call := []string{"enter outer", "enter inner", "Receive", "leave inner", "leave outer"}
		log.expect(t, start...)
		snapshotSend(t, ref, snapshotNothing, func(*snapshotContext) error { panic("boom") })
		time.Sleep(time.Minute)
		log.expect(t, slices.Concat(call, call, []string{"OnStop"}, start)...)
	})
}

func TestMiddlewareSeesEveryDeliveryAndDecidesItsOutcome(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sys, log := snapshotSystem(t), new(observeLog)
		ref := snapshotSpawn(t, sys, "a", actor.WithMiddleware(func(next actor.Handler[snapshotStep]) actor.Handler[snapshotStep] {
			return func(c *snapshotContext, step snapshotStep) error { log.add(next(c, step).Error()); return nil }
		}))
		if err := ref.State().Set(snapshotFail("state")); err != nil {
			t.Fatal(err)
		}
		snapshotSend(t, ref, func(c *snapshotContext) error {
			c.After(time.Second, snapshotFail("timer"))
			return errors.New("message")
		})
		time.Sleep(time.Minute)
		log.expect(t, "state", "message", "timer")
		if failures := sys.Snapshot().Failures; len(failures) != 0 {
			t.Errorf("swallowed errors failed the actor: %v", failures)
		}
	})
}

func TestMiddlewareThatCannotWorkFailsTheSpawn(t *testing.T) {
	sys := snapshotSystem(t)
	type handler = actor.Handler[snapshotStep]
	for want, opt := range map[string]actor.Option{
		"not nil":      actor.WithMiddleware[snapshotStep](nil),
		"returned nil": actor.WithMiddleware(func(handler) handler { return nil }),
		"panic: boom":  actor.WithMiddleware(func(handler) handler { panic("boom") }),
		"cannot wrap":  actor.WithMiddleware(func(next actor.Handler[int]) actor.Handler[int] { return next }),
	} {
		if _, err := actor.SpawnFunc(sys, snapshotActor{}.Receive, opt); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if n := sys.Stats().Actors; n != 0 {
		t.Errorf("%d actors are left", n)
	}
}
