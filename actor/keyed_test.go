package actor_test

import (
	"context"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
)

// spawnKeyed returns the set "set", whose actors are p named after their keys.
func spawnKeyed(s *stage, p puppet, opts ...actor.Option) *actor.Keyed[string, cue] {
	set, err := actor.SpawnKeyed(s.System, func(key string) *puppet {
		member := s.instance(p)
		member.name = key
		return member
	}, append(opts, actor.WithName("set"))...)
	s.ok(err)
	return set
}

func askKeyErr(ctx context.Context, set *actor.Keyed[string, cue], key string, a answerer) error {
	_, err := actor.AskKey(ctx, set, key, a.request)
	return err
}

func activeActor(s *stage, set *actor.Keyed[string, cue], key string) cueRef {
	s.Helper()
	ref, ok := set.Active(key)
	if !ok {
		s.Fatalf("%q has no actor", key)
	}
	return ref
}

func TestKeyedActorsStartOnDemandAndPassivate(t *testing.T) {
	onStage(t, func(s *stage) {
		set := spawnKeyed(s, puppet{traced: true}, actor.WithIdleTimeout(time.Minute))
		_, active := set.Active("a")
		wantEqual(s, "active", active, false)
		s.ok(set.Send("a", say("1")))
		s.ok(set.SendWait(s.Context(), "a", say("2")))
		s.expect("a start", "a:1", "a:2")
		wantEqual(s, "name", activeActor(s, set, "a").String(), "set/a")
		s.pass(30 * time.Second)
		s.ok(askKeyErr(s.Context(), set, "A", answer(1)))
		wantEqual(s, "Len", set.Len(), 2)
		s.pass(30 * time.Second)
		s.expect("A start", "a stop")
		wantEqual(s, "Len", set.Len(), 1)
		s.pass(time.Hour)
		s.ok(set.Send("a", say("3")))
		s.expect("A stop", "a start", "a:3")
		wantEqual(s, "String", set.String(), "set")
	})
}

func TestMessageThatMeetsAPassivatingActorGoesToTheNext(t *testing.T) {
	onStage(t, func(s *stage) {
		set := spawnKeyed(s, puppet{traced: true, stop: func(*cueContext, error) { time.Sleep(time.Second) }}, actor.WithIdleTimeout(time.Minute))
		s.ok(set.Send("a", say("1")))
		s.pass(time.Minute)
		s.expect("a start", "a:1", "a stop")
		s.ok(set.Send("a", say("2")))
		asked := inBackground(func() error { return askKeyErr(s.Context(), set, "a", answer(1)) })
		s.ok(set.Send("a", say("3")))
		s.expect()
		wantEqual(s, "Len", set.Len(), 1)
		s.pass(time.Second)
		s.expect("a start", "a:2", "a:3")
		s.ok(s.result(asked))
	})
}

func TestWaitingSenderMovesOnToTheNextActor(t *testing.T) {
	onStage(t, func(s *stage) {
		set := spawnKeyed(s, puppet{traced: true}, actor.WithCapacity(1))
		s.ok(set.Send("a", cue{}))
		s.expect("a start")
		first := activeActor(s, set, "a")
		release := s.hold(first)
		s.ok(set.Send("a", say("1")))
		s.is(set.Send("a", say("over")), actor.ErrFull)
		waiting := inBackground(func() error { return set.SendWait(s.Context(), "a", say("2")) })
		first.Stop()
		s.ok(s.result(waiting))
		release()
		s.expect("a:1", "a stop", "a start", "a:2")
	})
}

func TestKeyWhoseStartFailsTriesAgain(t *testing.T) {
	scenes(t, mishaps(), func(s *stage, mishap func() error) {
		start := mishap
		set := spawnKeyed(s, puppet{start: func(*cueContext) error { return start() }})
		s.isMishap(askKeyErr(s.Context(), set, "a", answer(1)))
		s.ok(set.Send("a", say("1")))
		s.expectDead(actor.ErrStopped, "", "1")
		wantEqual(s, "Len", set.Len(), 0)
		start = func() error { return nil }
		s.ok(set.Send("a", say("2")))
		s.expect("a:2")
	})
}

func TestEndingAKeyedSet(t *testing.T) {
	type set = *actor.Keyed[string, cue]
	type ending struct {
		end  func(set)
		want error
	}
	scenes(t, map[string]ending{
		"Stop":       {set.Stop, nil},
		"Kill":       {set.Kill, actor.ErrKilled},
		"escalation": {func(k set) { _ = k.Send("a", failWith(errScripted)) }, errScripted},
	}, func(s *stage, e ending) {
		k := spawnKeyed(s, puppet{traced: true}, always(actor.Escalate))
		s.ok(k.Send("a", cue{}))
		s.ok(k.Send("b", cue{}))
		watcherOf(s, k)
		s.expectUnordered("a start", "b start")
		e.end(k)
		s.expectEnded(k, e.want)
		s.expectUnordered("a stop", "b stop", "w:"+sayEnded(k.Err()).text)
		s.is(k.Send("c", cue{}), actor.ErrStopped)
		s.is(askKeyErr(s.Context(), k, "a", answer(1)), actor.ErrStopped)
		wantEqual(s, "Len", k.Len(), 0)
	})
}

func TestKeyThatAsksItselfOrItsSuccessor(t *testing.T) {
	onStage(t, func(s *stage) {
		set := spawnKeyed(s, puppet{})
		s.ok(set.Send("a", cue{}))
		s.in(activeActor(s, set, "a"), func(c *cueContext) {
			s.ok(askKeyErr(c, set, "b", answer(1)))
			s.is(askKeyErr(c, set, "a", answer(1)), actor.ErrDeadlock)
			c.Self().Stop()
			s.mentions(askKeyErr(c, set, "a", answer(1)), "deadlock", "gets no turn before set/a")
		})
	})
}

func TestChildThatAsksItsPassivatingKeyGetsErrDeadlock(t *testing.T) {
	onStage(t, func(s *stage) {
		var set *actor.Keyed[string, cue]
		asked := make(outcome, 2) // also from the next activation's child
		child := puppet{name: "child", stop: func(c *cueContext, _ error) { asked <- askKeyErr(c, set, "a", answer(1)) }}
		set = spawnKeyed(s, puppet{start: func(c *cueContext) error { return errorOf(s.tryCast(c, child)) }}, actor.WithIdleTimeout(time.Second))
		s.ok(set.Send("a", cue{}))
		s.pass(time.Second)
		s.is(s.result(asked), actor.ErrDeadlock)
	})
}

func TestRefusedMessageStartsNoActor(t *testing.T) {
	onStage(t, func(s *stage) {
		set, err := actor.SpawnKeyed(s.System, func(float64) *puppet { return s.instance(puppet{traced: true}) })
		s.ok(err)
		s.mentions(set.Send(math.NaN(), cue{}), "NaN")
		s.mentions(set.SendWait(noContext(), 1, cue{}), "nil context")
		s.is(set.SendWait(s.within(0), 2, cue{}), context.DeadlineExceeded)
		_, err = actor.AskKey(s.within(0), set, 3, answer(1).request)
		s.is(err, context.DeadlineExceeded)
		s.expect()
	})
}

func TestOneActorAKeyAndOrderWhileActorsComeAndGo(t *testing.T) {
	const senders, each = 4, 2000
	s := offStage(t)
	var (
		alive atomic.Int64
		next  [senders]int
		wg    sync.WaitGroup
	)
	set := spawnKeyed(s, puppet{
		start: func(*cueContext) error { wantEqual(s, "actors of the key", alive.Add(1), 1); return nil },
		stop:  func(*cueContext, error) { alive.Add(-1) },
	}, actor.WithCapacity(4), actor.WithIdleTimeout(time.Microsecond))
	for sender := range senders {
		wg.Go(func() {
			for n := range each {
				s.ok(set.SendWait(t.Context(), "a", perform(func(c *cueContext) {
					wantEqual(s, "number", n, next[sender])
					if next[sender] = n + 1; n%7 == 0 {
						c.Self().Stop()
					}
				})))
			}
		})
	}
	wg.Wait()
	set.Stop()
	<-set.Done()
	wantEqual(s, "handled", fmt.Sprint(next), fmt.Sprint([senders]int{each, each, each, each}))
}
