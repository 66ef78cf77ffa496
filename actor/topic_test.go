package actor_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/cubby-go/cubby/actor"
)

func TestSlowSubscriberHoldsUpNobody(t *testing.T) {
	onStage(t, func(s *stage) {
		var topic actor.Topic[int64]
		s.ok(topic.Publish(0))
		full, latest, every := s.spawn("full", actor.WithCapacity(1)), s.spawn("latest", actor.WithCapacity(1)), s.spawn("every")
		s.ok(actor.Subscribe(&topic, full, sayCount))
		s.ok(actor.SubscribeLatest(&topic, latest, sayCount))
		s.ok(actor.Subscribe(&topic, every, sayCount))
		releaseFull, releaseLatest := s.hold(full), s.hold(latest)
		s.ok(topic.Publish(1))
		for _, n := range []int64{2, 3} {
			err := topic.Publish(n)
			s.is(err, actor.ErrFull)
			s.mentions(err, "1 subscriber", "being full")
		}
		s.expect("every:1", "every:2", "every:3")
		releaseFull()
		releaseLatest()
		s.expectUnordered("full:1", "latest:3")
	})
}

func TestSubscriptionLastsUntilReplacedOrEnded(t *testing.T) {
	onStage(t, func(s *stage) {
		var topic actor.Topic[string]
		a := s.spawn("a", restartAtOnce())
		published := func(subscribers int, events ...string) {
			s.Helper()
			s.ok(topic.Publish("v"))
			s.expect(events...)
			wantEqual(s, "subscribers", topic.Len(), subscribers)
		}
		s.ok(actor.Subscribe(&topic, a, say))
		s.send(a, failWith(errScripted))
		published(1, "a:v")
		s.ok(actor.SubscribeLatest(&topic, a, func(v string) cue { return say(v + v) }))
		published(1, "a:vv")
		for _, who := range []actor.AnyRef{a, a, cueRef{}, nil} {
			topic.Unsubscribe(who)
		}
		published(0)
		s.ok(actor.Subscribe(&topic, a, say))
		release := s.hold(a)
		a.Stop()
		published(1)
		release()
		published(0)
		s.is(actor.Subscribe(&topic, a, say), actor.ErrStopped)
	})
}

func TestPanicInASubscribersWrapFailsOnlyIt(t *testing.T) {
	onStage(t, func(s *stage) {
		var topic actor.Topic[string]
		s.ok(actor.Subscribe(&topic, s.spawn("bad"), func(string) cue { panic(errScripted) }))
		s.ok(actor.Subscribe(&topic, s.spawn("good"), say))
		s.is(topic.Publish("v"), errScripted)
		s.expect("good:v")
		s.expectFailures("bad restart")
	})
}

func TestEveryValueAfterSubscribeArrivesDespiteChurn(t *testing.T) {
	s := offStage(t)
	var (
		topic actor.Topic[[2]int]
		wg    sync.WaitGroup
	)
	for id := range 4 {
		wg.Go(func() {
			for round := range 300 {
				got, own := 0, [2]int{id, round}
				a := s.spawn(fmt.Sprint(own))
				s.ok(actor.Subscribe(&topic, a, func(v [2]int) cue {
					return perform(func(*cueContext) {
						if v == own {
							got++
						}
					})
				}))
				s.ok(topic.Publish(own))
				a.Stop()
				<-a.Done()
				wantEqual(s, "deliveries", got, 1)
			}
		})
	}
	wg.Wait()
}

func TestPublishFuncReportsEachFullSubscriberAfterTheOthersHaveTheValue(t *testing.T) {
	onStage(t, func(s *stage) {
		var topic actor.Topic[string]
		a, b, quick, stopping := s.spawn("a", actor.WithCapacity(1)), s.spawn("b", actor.WithCapacity(1)), s.spawn("quick"), s.spawn("stopping")
		for _, to := range []cueRef{a, b, quick, stopping} {
			s.ok(actor.Subscribe(&topic, to, say))
		}
		s.hold(a)
		s.hold(b)
		s.hold(stopping)
		stopping.Stop()
		s.ok(topic.PublishFunc("1", func(who actor.AnyRef) { s.Errorf("%s has room", who) }))
		s.is(topic.PublishFunc("2", nil), actor.ErrFull)
		s.expect("quick:1", "quick:2")

		var full []actor.AnyRef
		err := topic.PublishFunc("3", func(who actor.AnyRef) {
			if full = append(full, who); len(full) == 1 {
				s.expect("quick:3")
			}
			topic.Unsubscribe(who)
		})
		s.is(err, actor.ErrFull)
		s.mentions(err, "2 subscriber")
		wantEqual(s, "the full ones are a and b", slices.Equal(full, []actor.AnyRef{a, b}), true)
		s.ok(topic.Publish("4"))
	})
}

func TestPublishFuncTakesNoPanicForAFullMailbox(t *testing.T) {
	onStage(t, func(s *stage) {
		var topic actor.Topic[string]
		full := func(who actor.AnyRef) { s.Errorf("%s is not full", who) }
		s.ok(topic.PublishFunc("to nobody", full))
		s.ok(actor.Subscribe(&topic, s.spawn("bad"), func(string) cue { panic(actor.ErrFull) }))
		s.mentions(topic.PublishFunc("v", full), "panic")
		s.expectFailures("bad restart")
	})
}

func TestTopicPublishesInSpawnOrderWhateverTheOrderOfSubscribing(t *testing.T) {
	onStage(t, func(s *stage) {
		var topic actor.Topic[int]
		var got []string
		all := []cueRef{s.spawn("0"), s.spawn("1"), s.spawn("2"), s.spawn("3")}
		for _, i := range []int{2, 0, 3, 1, 0} {
			s.ok(actor.Subscribe(&topic, all[i], func(int) cue { got = append(got, all[i].String()); return cue{} }))
			got = nil
			s.ok(topic.Publish(0))
		}
		s.sameList("subscribers", got, []string{"0", "1", "2", "3"})
	})
}
