package actor_test

import (
	"context"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/loop"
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

func TestPoolIsNotIdleWhileAMemberWorks(t *testing.T) {
	scenes(t, dealingRoutings(), func(s *stage, routing actor.Routing[cue]) {
		pool, _ := spawnPool(s, 1, routing, actor.WithIdleTimeout(10*time.Second))
		s.send(pool, nap(25*time.Second), nap(24*time.Second), nap(time.Second))
		s.pass(50 * time.Second)
		s.ok(askErr(s.Context(), pool, answer(1)))
		s.send(pool, nap(3*time.Second))
		s.expectEndAfter(13*time.Second, pool)
	})
}

// A pool stands for its members. Another parent does not: its timeout may be what is to end a
// child's endless task.
func TestActorIsNotIdleWhileADescendantIsInTheMiddleOfSomething(t *testing.T) {
	scenes(t, map[string]func(*stage, cueRef) (finish func()){
		"handler": (*stage).hold,
		"hold":    func(s *stage, a cueRef) func() { return s.contextOf(a).Hold() },
		"stash": func(s *stage, a cueRef) func() {
			s.send(a, stashing(cue{}))
			return func() { s.send(a, unstashing()) }
		},
		"ask": func(s *stage, a cueRef) func() {
			var kept actor.Reply[int]
			s.asking(a, keepReply(&kept))
			return func() { kept.Send(0) }
		},
		"task": func(s *stage, a cueRef) func() {
			gate, release := s.gate()
			s.contextOf(a).Go(func(context.Context) cue { <-gate; return cue{} })
			return release
		},
	}, func(s *stage, begin func(*stage, cueRef) func()) {
		idle := actor.WithIdleTimeout(time.Second)
		pool, members := spawnPool(s, 80, actor.RoundRobin[cue](), idle)
		set, root := spawnKeyed(s, puppet{}, idle), s.spawn("root", idle)
		s.ok(set.Send("a", cue{}))
		key, leaf := activeActor(s, set, "a"), root
		for i := range 100 {
			leaf = s.castChild(leaf, puppet{name: fmt.Sprint(i)})
		}
		finishes := map[cueRef]func(){
			pool: begin(s, members[40]), key: begin(s, s.castChild(key, puppet{name: "child"})), root: begin(s, leaf),
		}
		s.pass(time.Minute)
		for owner, finish := range finishes {
			if owner != pool && !strings.HasSuffix(s.Name(), "/handler") && !strings.HasSuffix(s.Name(), "/hold") {
				s.expectEnded(owner, nil)
				continue
			}
			s.ok(owner.Send(cue{}))
			finish()
			s.expectEndAfter(time.Second, owner)
		}
		for _, release := range s.releases {
			release()
		}
		s.pass(0)
		s.dead.take() // what the descendants that were stopped had left
	})
}

func TestMembersTicksDoNotKeepAPoolFromIdling(t *testing.T) {
	onStage(t, func(s *stage) {
		pool, members := spawnPool(s, 2, actor.RoundRobin[cue](), actor.WithIdleTimeout(time.Second))
		s.contextOf(members[0]).Every(300*time.Millisecond, cue{})
		s.expectEndAfter(time.Second, pool)
	})
}

func TestHoldsAddUpAndTheTimeoutCountsFromTheLastRelease(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a", actor.WithIdleTimeout(time.Minute))
		c := s.contextOf(a)
		first, second := c.Hold(), c.Hold()
		first()
		first()
		s.pass(time.Hour + time.Second)
		s.expectAlive(a)
		second()
		s.pass(time.Second)
		second()
		s.expectEndAfter(59*time.Second, a)
		c.Hold()() // does nothing
	})
}

func TestHoldEndsWithItsInstance(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a", actor.WithIdleTimeout(time.Minute), restartAtOnce())
		old := s.contextOf(a)
		stale := old.Hold()
		s.send(a, failWith(errScripted))
		release := s.contextOf(a).Hold()
		old.Hold()
		stale()
		s.pass(time.Hour)
		s.expectAlive(a)
		release()
		s.expectEndAfter(time.Minute, a)
	})
}

func TestHoldDelaysNoStopAndNoAfterIdle(t *testing.T) {
	onStage(t, func(s *stage) {
		a := s.spawn("a")
		s.in(a, func(c *cueContext) { c.Hold(); c.AfterIdle(time.Second, say("idle")) })
		s.pass(time.Second)
		s.expect("a:idle")
		a.Stop()
		s.expectEnded(a, nil)
	})
}

// Each way in which a message can come waits in the mailbox behind the timeout, since the actor's
// loop is not being driven.
func TestAMessageThatComesAsTheTimeoutFallsDueKeepsTheActor(t *testing.T) {
	scenes(t, map[string]func(cueRef, cue) error{
		"Send":       cueRef.Send,
		"SendUrgent": cueRef.SendUrgent,
		"Signal":     func(a cueRef, q cue) error { return a.Signal(q).Raise() },
		"State":      func(a cueRef, q cue) error { return a.State().Set(q) },
		"Window":     func(a cueRef, q cue) error { return a.Window(1).Add(q) },
	}, func(s *stage, send func(cueRef, cue) error) {
		l := loop.New()
		a := s.spawn("a", actor.WithIdleTimeout(time.Second), actor.WithLoop(l))
		s.ok(l.RunUntilIdle(s.Context()))
		s.pass(time.Second)
		s.ok(send(a, retryAfter(time.Minute)))
		go func() { _ = l.Run(context.Background()) }()
		s.pass(time.Minute)
		s.expect("a:retry")
		s.expectEndAfter(time.Second, a)
		s.ok(l.Close())
	})
}

// retryAfter holds its actor until a timer has delivered "retry".
func retryAfter(d time.Duration) cue {
	return perform(func(c *cueContext) {
		release := c.Hold()
		c.After(d, cue{"retry", func(*cueContext) error { release(); return nil }})
	})
}

// The sender wakes at the very instant of each key's timeout, and lets that get more or less far.
func TestNoRetryIsLostToAnIdleTimeout(t *testing.T) {
	const rounds, timeout = 2000, 50 * time.Millisecond
	onStage(t, func(s *stage) {
		set := spawnKeyed(s, puppet{}, actor.WithIdleTimeout(timeout))
		for i := range rounds {
			key := fmt.Sprint(i)
			s.ok(set.Send(key, cue{}))
			synctest.Wait()
			time.Sleep(timeout)
			for range i % 3 {
				runtime.Gosched()
			}
			s.ok(set.Send(key, retryAfter(2*timeout)))
			time.Sleep(4 * timeout)
		}
		wantEqual(s, "retries", len(s.events()), rounds)
	})
}

func TestAfterIdleDoesNotPassAMessageThatWaits(t *testing.T) {
	onStage(t, func(s *stage) {
		l := loop.New()
		a := s.cast(puppet{name: "a", start: func(c *cueContext) error { c.AfterIdle(time.Second, say("idle")); return nil }}, actor.WithLoop(l))
		ctx, pause := context.WithCancel(s.Context())
		go func() { _ = l.Run(ctx) }()
		s.pass(0)
		pause()
		s.pass(time.Second)
		s.send(a, say("late"))
		go func() { _ = l.Run(context.Background()) }()
		s.expect("a:late")
		s.pass(time.Second)
		s.expect("a:idle")
		s.ok(l.Close())
	})
}

func TestAPoolsOwnReasonsToStayDoNotKeepItsParent(t *testing.T) {
	onStage(t, func(s *stage) {
		parent := s.spawn("parent", actor.WithIdleTimeout(time.Minute))
		_, members := spawnPoolUnder(s, s.contextOf(parent), 1, actor.RoundRobin[cue](), actor.WithIdleTimeout(7*time.Second))
		s.send(members[0], stashing(say("kept")))
		s.expectEndAfter(time.Minute, parent)
		s.expectDead(actor.ErrStopped, "kept")
	})
}

func TestAPoolStopsAlthoughItsTimeoutFallsInAMembersTick(t *testing.T) {
	onStage(t, func(s *stage) {
		pool, members := spawnPool(s, 1, actor.RoundRobin[cue](), actor.WithIdleTimeout(time.Second))
		s.contextOf(members[0]).Every(100*time.Millisecond, nap(30*time.Millisecond))
		s.pass(110 * time.Millisecond)
		s.send(pool, cue{}) // which the member handles at 130 ms, as its tick ends
		s.pass(time.Second)
		s.expectAlive(pool)
		s.pass(3 * time.Second)
		s.expectEnded(pool, nil)
	})
}
