package actor_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/actor"
)

func everyRouting() map[string]actor.Routing[cue] {
	return map[string]actor.Routing[cue]{
		"RoundRobin": actor.RoundRobin[cue](), "ByKey": actor.ByKey(hashKey),
		"Broadcast": actor.Broadcast[cue](), "FirstFree": actor.FirstFree[cue](),
	}
}

func (s *stage) sendUrgent(to cueRef, texts ...string) {
	s.Helper()
	for _, text := range texts {
		s.ok(to.SendUrgent(say(text)))
	}
	synctest.Wait()
}

// With a capacity the router is waiting for room, or is paused, when the urgent messages come.
func TestUrgentMessagePassesTheBacklogOfAPoolAndOfItsMember(t *testing.T) {
	for name, capacity := range map[string]int{"unbounded": 0, "bounded": 4} {
		t.Run(name, func(t *testing.T) {
			scenes(t, everyRouting(), func(s *stage, routing actor.Routing[cue]) {
				pool, _ := spawnPool(s, 1, routing, actor.WithCapacity(capacity))
				release, want := s.hold(pool), []string{"x", "y"}
				for n := 0; n < 20 && pool.Send(say(fmt.Sprint(n))) == nil; n++ {
					want = append(want, fmt.Sprint(n))
					synctest.Wait()
				}
				s.sendUrgent(pool, "x", "y")
				wantEqual(s, "Drain gives up", s.Drain(s.within(time.Second)) != nil, true)
				pool.Stop()
				s.is(pool.SendUrgent(say("late")), actor.ErrStopped)
				release()
				s.expectTexts(want...)
				s.expectEnded(pool, nil)
			})
		})
	}
}

// blockRouter fills a pool until its router waits for room in a member that is held.
func blockRouter(pool cueRef) {
	for pool.Send(cue{}) == nil {
		synctest.Wait()
	}
}

func TestUrgentMessageReachesOtherMembersWhileTheRouterWaitsForRoom(t *testing.T) {
	scenes(t, map[string]actor.Routing[cue]{"RoundRobin": actor.RoundRobin[cue](), "Broadcast": actor.Broadcast[cue]()}, func(s *stage, routing actor.Routing[cue]) {
		pool, members := spawnPool(s, 2, routing, actor.WithCapacity(1))
		s.hold(members[0])
		blockRouter(pool)
		s.sendUrgent(pool, "x")
		s.expect("m1:x")
	})
}

func TestUrgentMessageThatInterruptsTheRouterLosesNoAsk(t *testing.T) {
	onStage(t, func(s *stage) {
		pool, _ := spawnPool(s, 1, actor.RoundRobin[cue](), actor.WithCapacity(1))
		release := s.hold(pool)
		s.send(pool, say("0"))
		asked := s.inHandler(s.spawn("asker"), func(c *cueContext) error { return askErr(c, pool, answer(1)) })
		s.sendUrgent(pool, "x")
		s.sendUrgent(pool, "y")
		s.expectBlocked(asked)
		release()
		s.ok(s.result(asked))
		s.expectTexts("x", "y", "0")
	})
}

func TestUrgentMessageWaitsOnlyForItsOwnLeavingMember(t *testing.T) {
	scenes(t, map[string]bool{"running": false, "stopping": true}, func(s *stage, stops bool) {
		o := leavingOwner(s)
		s.send(o.pool, say("0"), say("1"))
		synctest.Wait()
		s.sendUrgent(o.pool, "x", "y")
		s.expectTexts()
		for n := range 60 {
			s.sendUrgent(o.pool, fmt.Sprint("#", n))
		}
		early := len(s.events())
		if stops {
			o.pool.Stop()
		}
		o.release()
		late := s.events()
		if early == 0 || early == 60 || early+len(late) != 64 {
			s.Errorf("%d were handled before the member's end, and %d after", early, len(late))
		}
		var own []string
		for _, event := range late {
			if _, text, _ := strings.Cut(event, ":"); text[0] != '#' {
				own = append(own, text)
			}
		}
		s.sameList("the key's messages", own, []string{"x", "y", "0", "1"})
	})
}

func TestHeldUrgentMessageIsHandledOrADeadLetter(t *testing.T) {
	scenes(t, map[string]func(*stage, keyOwner){
		"pool stopped": func(s *stage, o keyOwner) { o.pool.Stop(); s.expectAlive(o.others[0]); o.release(); s.expectTexts("x") },
		"pool killed":  func(s *stage, o keyOwner) { o.pool.Kill(); s.expectDead(actor.ErrKilled, "x") },
		"members ended": func(s *stage, o keyOwner) {
			o.others[0].Stop()
			o.others[1].Stop()
			synctest.Wait()
			o.release()
			s.expectDead(actor.ErrStopped, "x")
		},
		"shutdown": func(s *stage, o keyOwner) {
			s.mentions(s.shutdownWithin(time.Minute), o.member.String())
			s.expectEnded(o.others[0], nil)
			s.expectDead(actor.ErrStopped, "x")
		},
	}, func(s *stage, end func(*stage, keyOwner)) {
		o := leavingOwner(s)
		s.sendUrgent(o.pool, "x")
		end(s, o)
	})
}

func TestUrgentMessageOutlastsThePoolsRestart(t *testing.T) {
	scenes(t, everyRouting(), func(s *stage, routing actor.Routing[cue]) {
		parent := s.spawn("parent", actor.WithStrategy(actor.AllForOne))
		sibling := s.castChild(parent, puppet{name: "sibling"}, actor.WithRestart(actor.RestartPolicy{Max: 1, MinBackoff: time.Minute}))
		pool, _ := spawnPoolUnder(s, s.contextOf(parent), 1, routing)
		s.send(sibling, failWith(errScripted))
		synctest.Wait()
		s.sendUrgent(pool, "x")
		s.expect()
		s.ok(s.Drain(s.within(time.Hour)))
		s.expect("m1:x")
	})
}

func TestKeyFunctionThatCrashesOnAnUrgentMessageHarmsNoOther(t *testing.T) {
	scenes(t, crashes(), func(s *stage, crash func()) {
		pool, _ := spawnPool(s, 1, actor.ByKey(func(q cue) int {
			if q.text == "bad" {
				crash()
			}
			return 0
		}), actor.WithCapacity(1))
		release := s.hold(pool)
		blockRouter(pool)
		s.sendUrgent(pool, "bad", "x")
		s.expectDead(nil, "bad")
		s.isMishap(s.expectFailures("pool resume")[0].Err)
		release()
		s.expectTexts("x")
	})
}

func TestPoolPassesASlotsValueOnAsAnOrdinaryMessage(t *testing.T) {
	onStage(t, func(s *stage) {
		pool, _ := spawnPool(s, 1, actor.RoundRobin[cue]())
		release := s.hold(pool)
		s.send(pool, say("0"))
		synctest.Wait()
		s.ok(pool.State().Set(say("state")))
		s.ok(pool.Counter(sayCount).Add(7))
		s.ok(pool.Window(1).Add(say("window")))
		s.send(pool, say("1"))
		synctest.Wait()
		release()
		s.expectTexts("0", "state", "7", "window", "1")
	})
}

func TestNoLaterMessageOfAKeyPassesAnUrgentOneWhileMembersLeave(t *testing.T) {
	type job struct {
		key, n int
		urgent bool
	}
	for _, capacity := range []int{0, 1} {
		s := offStage(t)
		const keys, each, size = 4, 1000, 40
		var urgent, ordinary [keys]int // the race detector sees two members that have one key
		var stops atomic.Int64
		pool, err := actor.SpawnPool(s.System, size, actor.ByKey(func(j job) int { return j.key }), func() actor.Handler[job] {
			return func(c *actor.Context[job], j job) error {
				count := &ordinary[j.key]
				if j.urgent {
					count = &urgent[j.key]
				}
				if *count++; *count != j.n || urgent[j.key] < j.n {
					s.Errorf("got %+v as of urgent message %d and ordinary message %d", j, urgent[j.key], ordinary[j.key])
				}
				if j.n%97 == 0 && stops.Add(1) < size {
					c.Self().Stop()
				}
				return nil
			}
		}, actor.WithCapacity(capacity))
		s.ok(err)
		var senders sync.WaitGroup
		for key := range keys {
			senders.Go(func() {
				for n := 1; n <= each; n++ {
					s.ok(pool.SendUrgent(job{key, n, true}))
					s.ok(pool.SendWait(t.Context(), job{key, n, false}))
				}
			})
		}
		senders.Wait()
		pool.Stop()
		<-pool.Done()
		wantEqual(s, "fewest handled", min(slices.Min(urgent[:]), slices.Min(ordinary[:])), each)
	}
}

func TestAStreamOfUrgentMessagesStarvesNoOtherInAPool(t *testing.T) {
	onStage(t, func(s *stage) {
		slowly := actor.ByKey(func(cue) int { time.Sleep(time.Millisecond); return 0 })
		pool, _ := spawnPool(s, 2, slowly)
		for i := range 500 {
			if s.ok(pool.SendUrgent(cue{})); i == 5 {
				s.send(pool, say("ordinary"))
			}
			time.Sleep(999 * time.Microsecond) // so that there is always one more
		}
		s.expect("m0:ordinary")
	})
}
