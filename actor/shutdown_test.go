package actor_test

import (
	"context"
	"fmt"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/panjf2000/ants/v2"
	"go.uber.org/goleak"

	"github.com/cubby-go/cubby/actor"
)

func TestShutdownDrainsAPipelineFrontToBack(t *testing.T) {
	onBothPools(t, func(s *stage) {
		var pass func(line ...cueRef) cue
		pass = func(line ...cueRef) cue {
			return cue{text: "item", do: func(*cueContext) error {
				if time.Sleep(time.Second); len(line) == 0 {
					return nil
				}
				return line[0].Send(pass(line[1:]...))
			}}
		}
		back, middle, front := s.cast(puppet{name: "back", traced: true}), s.spawn("middle"), s.cast(puppet{name: "front", traced: true})
		group := s.Producers(s.Context())
		group.Go(func(ctx context.Context) error {
			s.is(untilCancelled(ctx), actor.ErrStopped)
			time.Sleep(time.Second)
			return front.Send(pass(middle, back))
		})
		s.expect("back start", "front start")
		s.ok(s.Shutdown(s.Context()))
		s.ok(group.Wait())
		var order []string
		for _, event := range s.events() {
			if event != "middle:item" { // which races "front stop"
				order = append(order, event)
			}
		}
		s.sameList("events", order, []string{"front:item", "front stop", "back:item", "back stop"})
		s.expectLogged()
	})
}

func TestNothingStartsAfterShutdown(t *testing.T) {
	onBothPools(t, func(s *stage) {
		a := s.spawn("a")
		s.ok(s.Shutdown(s.Context()))
		s.ok(s.Shutdown(s.within(0)))
		s.expectEnded(a, nil)
		_, err := s.tryCast(s.System, puppet{name: "b", traced: true})
		s.is(err, actor.ErrStopped)
		group := s.Producers(s.Context())
		group.Go(func(context.Context) error { s.journal.add("producer"); return nil })
		s.is(group.Wait(), actor.ErrStopped)
		s.expect()
	})
}

func TestEmptySystemShutsDownWithNoTimeAtAll(t *testing.T) {
	onStage(t, func(s *stage) { s.ok(s.Shutdown(s.within(0))) })
}

func TestShutdownDeadlineKillsTheRestAndNamesTheStuck(t *testing.T) {
	onStage(t, func(s *stage) {
		bystander, deaf, asker := s.spawn("bystander"), s.spawn("deaf"), s.spawn("asker")
		release := s.hold(deaf)
		s.send(deaf, say("backlog"))
		s.inHandler(asker, func(c *cueContext) error { return askErr(c, deaf, answer(1)) })
		began := time.Now()
		err := s.shutdownWithin(time.Second)
		wantEqual(s, "time taken", time.Since(began), time.Second)
		s.is(err, context.DeadlineExceeded)
		s.mentions(err, "deaf (in a handler)", "asker (waiting for deaf)")
		s.expectEnded(bystander, actor.ErrKilled)
		s.expectEnded(asker, actor.ErrKilled)
		again := inBackground(func() error { return s.Shutdown(s.Context()) })
		s.expectBlocked(again)
		release()
		s.ok(s.result(again))
		s.expectDead(actor.ErrKilled, "backlog", "")
	})
}

func TestShutdownsErrorStaysShort(t *testing.T) {
	onStage(t, func(s *stage) {
		for i := range 25 {
			s.hold(s.spawn(fmt.Sprint(i)))
		}
		s.mentions(s.shutdownWithin(time.Second), "15 more actors")
	})
}

func TestShutdownWaitsForProducersAndTasks(t *testing.T) {
	scenes(t, map[string]func(*stage, <-chan struct{}) (named string){
		"producer": func(s *stage, gate <-chan struct{}) string {
			s.Producers(s.Context()).Go(func(context.Context) error { <-gate; return nil })
			return "1 producer"
		},
		"task": func(s *stage, gate <-chan struct{}) string {
			s.in(s.spawn("a"), func(c *cueContext) { c.Go(func(context.Context) cue { <-gate; panic(errScripted) }) })
			return "1 Context.Go task"
		},
	}, func(s *stage, start func(*stage, <-chan struct{}) string) {
		gate, _ := s.gate()
		named := start(s, gate)
		err := s.shutdownWithin(time.Second)
		s.is(err, context.DeadlineExceeded)
		s.mentions(err, named)
	})
}

func TestShutdownFromInsideBeginsAndReturns(t *testing.T) {
	scenes(t, map[string]func(*stage, func(context.Context)){
		"handler": func(s *stage, f func(context.Context)) { s.in(s.spawn("a"), func(c *cueContext) { f(c) }) },
		"OnStop": func(s *stage, f func(context.Context)) {
			s.cast(puppet{name: "a", stop: func(c *cueContext, _ error) { f(c) }}).Stop()
		},
		"OnStart": func(s *stage, f func(context.Context)) {
			s.cast(puppet{name: "a", start: func(c *cueContext) error { f(c); return nil }})
		},
		"producer": func(s *stage, f func(context.Context)) {
			s.Producers(s.Context()).Go(func(ctx context.Context) error { f(ctx); return nil })
		},
		"task": func(s *stage, f func(context.Context)) {
			s.in(s.spawn("a"), func(c *cueContext) { c.Go(func(ctx context.Context) cue { f(ctx); panic(errScripted) }) })
		},
	}, func(s *stage, inside func(*stage, func(context.Context))) {
		other, result := s.spawn("other"), make(outcome, 1)
		inside(s, func(ctx context.Context) {
			derived, cancel := context.WithTimeout(ctx, time.Minute)
			defer cancel()
			result <- s.Shutdown(derived)
		})
		s.is(s.result(result), actor.ErrDeadlock)
		s.expectEnded(other, nil)
	})
}

func TestHandlerMayShutDownAnotherSystem(t *testing.T) {
	onStage(t, func(s *stage) {
		inner := newStage(s.T)
		b := inner.spawn("b")
		s.in(s.spawn("a"), func(c *cueContext) { s.ok(relay(c, b)); s.ok(inner.Shutdown(c)) })
		s.expectEnded(b, nil)
	})
}

func TestSpawnsThatRaceShutdownAreRefusedOrStopped(t *testing.T) {
	for range 100 {
		s := offStage(t)
		var (
			wg      sync.WaitGroup
			spawned record[cueRef]
		)
		for i := range 8 {
			wg.Go(func() {
				if i%4 == 3 {
					s.ok(s.Shutdown(t.Context()))
				} else if ref, err := s.tryCast(s.System, puppet{name: fmt.Sprint(i), traced: true}); err == nil {
					spawned.add(ref)
				} else {
					s.is(err, actor.ErrStopped)
				}
			})
		}
		wg.Wait()
		wantEqual(s, "starts and stops", len(s.journal.take()), 2*len(spawned.take()))
	}
}

func TestAHundredSystemsLeaveNothing(t *testing.T) {
	descriptors := func() int {
		open, _ := os.ReadDir("/dev/fd") // none where there is no such directory
		return len(open)
	}
	before, goroutines := descriptors(), goleak.IgnoreCurrent()
	for range 100 {
		s := newStage(t)
		a := s.spawn("a")
		s.ok(relay(t.Context(), a, s.spawn("b")))
		s.in(a, func(c *cueContext) {
			c.Every(time.Millisecond, cue{})
			c.Go(func(ctx context.Context) cue { <-ctx.Done(); return cue{} })
		})
		s.send(a, failWith(errScripted))
		s.Producers(t.Context()).Go(untilCancelled)
		s.ok(s.Shutdown(t.Context()))
	}
	goleak.VerifyNone(t, goroutines, hostEvents())
	if after := descriptors(); after > before {
		t.Errorf("%d descriptors are open, and were %d", after, before)
	}
}

// A job that its group's Wait has run may still be in line for a seat in the pool.
func TestShutdownKeepsItsDeadlineWhileOthersFillTheUsersPool(t *testing.T) {
	onUsersPool(t, 1, func(s *stage, pool *ants.Pool) {
		gate, _ := s.gate()
		group := s.Producers(s.Context())
		group.Go(func(ctx context.Context) error {
			inBackground(func() error { return pool.Submit(func() { <-gate }) })
			nested := s.Producers(ctx)
			nested.Go(func(context.Context) error { return nil })
			time.Sleep(time.Millisecond)
			return nested.Wait()
		})
		s.ok(group.Wait())
		stopped := inBackground(func() error { return s.shutdownWithin(time.Second) })
		s.pass(time.Second)
		s.mentions(s.result(stopped), "deadline exceeded", "seat in the pool")
	})
}
