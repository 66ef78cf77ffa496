package actor_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cubby-go/cubby/actor"
)

// spawnPool returns the pool "pool", whose instances are named m0, m1 and so on,
// and its members.
func spawnPool(s *stage, size int, routing actor.Routing[cue], opts ...actor.Option) (cueRef, []cueRef) {
	return spawnPoolUnder(s, s.System, size, routing, opts...)
}

func spawnPoolUnder(s *stage, parent actor.Parent, size int, routing actor.Routing[cue], opts ...actor.Option) (cueRef, []cueRef) {
	var members record[cueRef]
	made := 0
	pool, err := actor.SpawnPool(parent, size, routing, func() *puppet {
		made++
		return s.instance(puppet{name: fmt.Sprint("m", made-1), start: func(c *cueContext) error { members.add(c.Self()); return nil }})
	}, append(opts, actor.WithName("pool"))...)
	s.ok(err)
	return pool, members.take()
}

func TestRoundRobinDealsInTurnAndPassesOverTheEnded(t *testing.T) {
	onStage(t, func(s *stage) {
		pool, members := spawnPool(s, 3, actor.RoundRobin[cue]())
		found, err := actor.Lookup[cue](s.System, "pool")
		s.ok(err)
		s.send(found, say("a"), say("b"), say("c"), say("d"), say("e"), say("f"))
		s.expectUnordered("m0:a", "m1:b", "m2:c", "m0:d", "m1:e", "m2:f")
		members[1].Stop()
		s.send(pool, say("a"), say("b"), say("c"), say("d"))
		s.expectUnordered("m0:a", "m2:b", "m0:c", "m2:d")
		members[0].Stop()
		s.expectAlive(pool)
		members[2].Stop()
		s.expectEnded(pool, nil)
	})
}

func TestByKeyKeepsEachKeyOnOneMemberInOrder(t *testing.T) {
	firstWord := func(q cue) string { key, _, _ := strings.Cut(q.text, " "); return key }
	scenes(t, map[string]actor.Routing[cue]{
		"string":   actor.ByKey(firstWord),
		"strided":  actor.ByKey(func(q cue) int { return 4 * int(q.text[0]) }),
		"unsigned": actor.ByKey(func(q cue) byte { return q.text[0] }),
		"array":    actor.ByKey(func(q cue) [1]string { return [1]string{firstWord(q)} }),
	}, func(s *stage, routing actor.Routing[cue]) {
		pool, _ := spawnPool(s, 4, routing)
		for n := range 5 {
			for key := range 90 {
				s.send(pool, say(fmt.Sprintf("%c %d", '!'+key, n)))
			}
		}
		owner, next, used := map[string]string{}, map[string]int{}, map[string]bool{}
		for _, event := range s.events() {
			member, text, _ := strings.Cut(event, ":")
			key := firstWord(say(text))
			if next[key] == 0 {
				owner[key], used[member] = member, true
			}
			wantEqual(s, "event", event, fmt.Sprint(owner[key], ":", key, " ", next[key]))
			next[key]++
		}
		wantEqual(s, "keys", len(next), 90)
		wantEqual(s, "members used", len(used), 4)
	})
}

func TestCrashingKeyFunctionCostsOnlyThatMessage(t *testing.T) {
	scenes(t, crashes(), func(s *stage, crash func()) {
		pool, _ := spawnPool(s, 1, actor.ByKey(func(q cue) int {
			if q.text == "" {
				crash()
			}
			return 0
		}))
		s.isMishap(s.result(s.asking(pool, answer(1))))
		s.send(pool, say("good"))
		s.expect("m0:good")
		s.expectDead(nil, "")
	})
}

func TestBroadcastReachesAllAndAnAskGetsTheFirstAnswer(t *testing.T) {
	onStage(t, func(s *stage) {
		pool, members := spawnPool(s, 3, actor.Broadcast[cue]())
		s.send(pool, say("all"))
		s.expectUnordered("m0:all", "m1:all", "m2:all")
		members[1].Stop()
		release := s.hold(members[0])
		s.ok(s.result(s.asking(pool, answer(1))))
		s.send(pool, say("rest"))
		s.expect("m2:rest")
		release()
		s.expect("m0:rest")

		// Another member can answer, so this is no deadlock.
		s.in(members[0], func(c *cueContext) { s.ok(askErr(c, pool, answer(1))) })
	})
}

func TestSameMemberIsRestartedEachTimeItFails(t *testing.T) {
	onStage(t, func(s *stage) {
		pool, _ := spawnPool(s, 2, actor.RoundRobin[cue](), restartAtOnce())
		for range 2 {
			s.is(s.result(s.asking(pool, func(*cueContext, actor.Reply[int]) error { return errScripted })), errScripted)
			s.ok(s.result(s.asking(pool, answer(1))))
		}
		s.send(pool, say("a"), say("b"))
		s.expectUnordered("m3:a", "m1:b")
	})
}

func TestPoolStrategyAppliesAmongTheMembers(t *testing.T) {
	onStage(t, func(s *stage) {
		pool, members := spawnPool(s, 2, actor.Broadcast[cue](), restartAtOnce(), actor.WithStrategy(actor.AllForOne))
		s.send(members[1], failWith(errScripted))
		s.expect()
		s.send(pool, say("a"))
		s.expectUnordered("m2:a", "m3:a")
	})
}

func TestPoolEndsWithItsLastMemberOrAnEscalation(t *testing.T) {
	scenes(t, map[string]actor.Directive{"last": actor.Stop, "escalation": actor.Escalate}, func(s *stage, d actor.Directive) {
		pool, members := spawnPool(s, 2, actor.RoundRobin[cue](), always(d))
		if s.send(members[0], failWith(errScripted)); d == actor.Stop {
			s.expectAlive(pool)
			s.send(members[1], failWith(errScripted))
		}
		s.expectEnded(pool, errScripted)
		s.is(pool.Send(say("late")), actor.ErrStopped)
	})
}

func TestFullPoolPushesBackAndLosesNothing(t *testing.T) {
	scenes(t, map[string]bool{"Stop": false, "Kill": true}, func(s *stage, kill bool) {
		pool, members := spawnPool(s, 1, actor.RoundRobin[cue](), actor.WithCapacity(1))
		release := s.hold(members[0])
		for _, place := range []string{"member", "hand", "router"} {
			s.send(pool, say(place))
			s.expect()
		}
		s.is(pool.Send(say("over")), actor.ErrFull)
		if kill {
			pool.Kill()
			s.expectDead(actor.ErrKilled, "hand", "router")
			release()
			s.expectDead(actor.ErrKilled, "member")
			s.expectEnded(pool, actor.ErrKilled)
			return
		}
		pool.Stop()
		release()
		s.expect("m0:member", "m0:hand", "m0:router")
		s.expectEnded(pool, nil)
	})
}

func TestMemberThatAsksItsOwnPool(t *testing.T) {
	onStage(t, func(s *stage) {
		pool, members := spawnPool(s, 2, actor.RoundRobin[cue]())
		s.in(members[0], func(c *cueContext) {
			s.is(askErr(c, pool, answer(1)), actor.ErrDeadlock)
			s.ok(askErr(c, pool, answer(1)))
		})
	})
}

func TestPoolThatCannotStartLeavesNoMember(t *testing.T) {
	onStage(t, func(s *stage) {
		made := 0
		_, err := actor.SpawnPool(s.System, 3, actor.RoundRobin[cue](), func() *puppet {
			if made++; made == 2 {
				panic(errScripted)
			}
			return s.instance(puppet{name: "m", traced: true})
		}, actor.WithName("pool"))
		s.is(err, errScripted)
		s.expect("m start", "m stop")
		wantEqual(s, "actors", s.Stats().Actors, 0)
		s.spawn("pool")
	})
}

func TestPoolRestartedWithASiblingHasAFullSetOfMembers(t *testing.T) {
	onStage(t, func(s *stage) {
		parent := s.spawn("p", actor.WithStrategy(actor.AllForOne))
		var pool cueRef
		s.in(parent, func(c *cueContext) { pool, _ = spawnPoolUnder(s, c, 2, actor.RoundRobin[cue]()) })
		sibling := s.castChild(parent, puppet{name: "a"}, restartAtOnce())
		s.send(sibling, failWith(errScripted))
		s.expect()
		quit := cue{text: "quit", do: func(c *cueContext) error { c.Self().Stop(); return nil }}
		s.send(pool, quit)
		s.expectAlive(pool)
		s.send(pool, quit)
		s.expectUnordered("m2:quit", "m3:quit")
		s.expectEnded(pool, nil)
	})
}

func TestPoolRestartsAsASiblingThoughItsLastMemberEndsCleanly(t *testing.T) {
	onStage(t, func(s *stage) {
		parent := s.spawn("p", actor.WithStrategy(actor.AllForOne))
		sibling := s.castChild(parent, puppet{name: "a"}, restartAtOnce())
		gate, release := s.gate()
		member := puppet{stop: func(c *cueContext, _ error) {
			if c.Err() == nil { // the one that stops itself
				<-gate
			}
		}}
		var pool cueRef
		s.ok(s.result(s.inHandler(parent, func(c *cueContext) (err error) {
			pool, err = actor.SpawnPool(c, 2, actor.RoundRobin[cue](), func() *puppet { return s.instance(member) })
			return err
		})))
		s.send(pool, perform(func(c *cueContext) { c.Self().Stop() }))
		s.expect()
		s.send(sibling, failWith(errScripted))
		s.expect()
		release()
		s.expectAlive(pool)
		s.ok(s.result(s.asking(pool, answer(1))))
	})
}
