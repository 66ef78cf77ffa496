package actor_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/actor"
)

// expectRefusals checks the named actor's count, and that the types have no others.
func (s *stage) expectRefusals(name string, want uint64) {
	s.Helper()
	wantEqual(s, "refusals by "+name, s.info(name).Refusals, want)
	wantEqual(s, "refusals by all types", s.refusals(), want)
}

func (s *stage) refusals() (total uint64) {
	for _, t := range s.Stats().Types {
		total += t.Refusals
	}
	return total
}

// A crowded is the key "a" of a set, which is in a handler and has a full mailbox.
type crowded struct {
	*stage
	set     *actor.Keyed[string, cue]
	ref     cueRef
	release func()
}

func newCrowded(s *stage) crowded {
	set := spawnKeyed(s, puppet{}, actor.WithCapacity(1))
	s.ok(set.Send("a", cue{}))
	synctest.Wait()
	ref, _ := set.Active("a")
	release := s.hold(ref)
	s.send(ref, cue{})
	return crowded{s, set, ref, release}
}

func TestEachRefusalIsCountedOnce(t *testing.T) {
	scenes(t, map[string]func(crowded) error{
		"Send":       func(c crowded) error { return c.ref.Send(cue{}) },
		"SendAll":    func(c crowded) error { return c.ref.SendAll(cue{}, cue{}, cue{}) },
		"TryAsk":     func(c crowded) error { return errorOf(actor.TryAsk(c.Context(), c.ref, answer(1).request)) },
		"Keyed.Send": func(c crowded) error { return c.set.Send("a", cue{}) },
		"Publish": func(c crowded) error {
			var topic actor.Topic[string]
			return errors.Join(actor.Subscribe(&topic, c.ref, say), topic.Publish(""))
		},
	}, func(s *stage, post func(crowded) error) {
		c := newCrowded(s)
		for range 3 {
			s.is(post(c), actor.ErrFull)
		}
		s.expectRefusals("set/a", 3)
		c.ref.Stop()
		c.release()
		<-c.ref.Done()
		s.is(c.ref.Send(cue{}), actor.ErrStopped)
		wantEqual(s, "refusals after its end", s.refusals(), 3)
	})
}

func TestAWaitForRoomIsARefusalOnlyIfItGivesUp(t *testing.T) {
	scenes(t, map[string]func(context.Context, crowded) error{
		"SendWait":       func(ctx context.Context, c crowded) error { return c.ref.SendWait(ctx, cue{}) },
		"Ask":            func(ctx context.Context, c crowded) error { return askErr(ctx, c.ref, answer(1)) },
		"Keyed.SendWait": func(ctx context.Context, c crowded) error { return c.set.SendWait(ctx, "a", cue{}) },
		"AskKey":         func(ctx context.Context, c crowded) error { return askKeyErr(ctx, c.set, "a", answer(1)) },
		"CallKey":        func(ctx context.Context, c crowded) error { return callErrByKey(ctx, c.set, "a", doNothing) },
	}, func(s *stage, wait func(context.Context, crowded) error) {
		c := newCrowded(s)
		s.is(wait(s.within(time.Second), c), context.DeadlineExceeded)
		s.expectRefusals("set/a", 1)
		s.in(s.spawn("sender"), func(handler *cueContext) {
			ctx, cancel := context.WithTimeout(handler, time.Second)
			defer cancel()
			s.is(wait(ctx, c), context.DeadlineExceeded)
		})
		s.expectRefusals("set/a", 2)

		s.is(wait(s.within(0), c), context.DeadlineExceeded) // it never looked for room
		patient := inBackground(func() error { return wait(s.Context(), c) })
		s.expectBlocked(patient)
		c.release()
		s.ok(s.result(patient))
		s.expectRefusals("set/a", 2)
	})
}

func TestAWaitForRoomThatMeetsAStopIsNoRefusal(t *testing.T) {
	onStage(t, func(s *stage) {
		a, _ := fullActor(s)
		waiting := sendWaiting(s.Context(), a, "late")
		a.Stop()
		s.is(s.result(waiting), actor.ErrStopped)
		s.expectRefusals("a", 0)
	})
}

func TestAForwardThatGivesUpIsARefusal(t *testing.T) {
	onStage(t, func(s *stage) {
		a, _ := fullActor(s)
		front := s.spawn("front")
		asked := s.asking(front, func(c *cueContext, _ actor.Reply[int]) error { return actor.Forward(c, a, cue{}) })
		s.expectRefusals("a", 0)
		front.Kill()
		s.is(s.result(asked), context.Canceled)
		s.expectRefusals("a", 1)
	})
}

func TestAnActorThatHasNoRoomForItsOwnCountsRefusals(t *testing.T) {
	onStage(t, func(s *stage) {
		s.in(s.spawn("a", actor.WithCapacity(1)), func(c *cueContext) {
			s.ok(errors.Join(c.Stash(cue{}), c.Self().Send(cue{})))
			s.is(c.Stash(cue{}), actor.ErrFull)
			s.is(c.Self().SendWait(c, cue{}), actor.ErrDeadlock)
			c.Unstash()
		})
		s.expectRefusals("a", 2)
	})
}

func TestAPoolCountsItsCallersAndNotItsRouter(t *testing.T) {
	onStage(t, func(s *stage) {
		pool, members := spawnPool(s, 1, actor.RoundRobin[cue](), actor.WithCapacity(1), actor.WithConcurrentStop(0))
		s.hold(members[0])
		for range 3 { // the member's room, the router's hand, and the router's room
			s.send(pool, cue{})
			synctest.Wait()
		}
		s.is(pool.Send(cue{}), actor.ErrFull)
		s.expectRefusals("pool", 1)
		pool.Stop() // the router stops waiting, and posts whatever the capacity
		s.expectRefusals("pool", 1)
	})
}

func TestRefusalsThatRaceWithAnEndAreAllCounted(t *testing.T) {
	s := offStage(t)
	var refused record[error]
	for range 200 {
		a := s.spawnUnnamed(s.System, actor.WithCapacity(1))
		var senders sync.WaitGroup
		for range 3 {
			senders.Go(func() {
				for range 20 {
					if err := a.Send(cue{}); errors.Is(err, actor.ErrFull) {
						refused.add(err)
					}
				}
				a.Stop()
			})
		}
		senders.Wait()
	}
	wantEqual(s, "refusals", s.refusals(), uint64(len(refused.take())))
}

func TestARefusalAllocatesNothing(t *testing.T) {
	onStage(t, func(s *stage) {
		a, _ := fullActor(s)
		wantEqual(s, "allocations", testing.AllocsPerRun(1000, func() { _ = a.Send(cue{}) }), 0)
	})
}
