package actor_test

import (
	"context"
	"errors"
	"testing"

	"github.com/cubby-go/cubby/actor"
)

// A poolWait is a way in which a handler waits for a pool.
type poolWait struct {
	routing actor.Routing[cue]
	wait    func(s *stage, c *cueContext, pool cueRef) error
}

func poolWaits() map[string]poolWait {
	ask := func(_ *stage, c *cueContext, pool cueRef) error { return askErr(c, pool, answer(1)) }
	return map[string]poolWait{
		"Call":      {actor.FirstFree[cue](), func(_ *stage, c *cueContext, pool cueRef) error { return callErr(c, pool, doNothing) }},
		"Ask":       {actor.FirstFree[cue](), ask},
		"Broadcast": {actor.Broadcast[cue](), ask},
		"through another actor": {actor.FirstFree[cue](), func(s *stage, c *cueContext, pool cueRef) error {
			return callErr(c, s.spawn("beside "+c.Self().String()), func(ctx context.Context, _ *puppet) error {
				return callErr(ctx, pool, doNothing)
			})
		}},
	}
}

// waitIn has each member wait for the pool, once its gate is opened.
func (w poolWait) waitIn(s *stage, pool cueRef, members []cueRef) (outcomes []outcome, gates []func()) {
	for _, m := range members {
		gate, open := s.gate()
		gates = append(gates, open)
		outcomes = append(outcomes, s.inHandler(m, func(c *cueContext) error { <-gate; return w.wait(s, c, pool) }))
	}
	return outcomes, gates
}

func TestTheLastMemberToWaitForItsPoolGetsErrDeadlock(t *testing.T) {
	scenes(t, poolWaits(), func(s *stage, w poolWait) {
		pool, members := spawnPool(s, 3, w.routing)
		outcomes, gates := w.waitIn(s, pool, members)
		for i := range 2 {
			gates[i]()
			s.expectBlocked(outcomes[i])
		}
		gates[2]()
		err := s.result(outcomes[2])
		s.is(err, actor.ErrDeadlock)
		s.mentions(err, "pool, whose members are all held up")
		s.ok(errors.Join(s.result(outcomes[0]), s.result(outcomes[1])))
	})
}

func TestWaitingForRoomInTheLineCanBeADeadlock(t *testing.T) {
	onStage(t, func(s *stage) {
		w := poolWait{actor.FirstFree[cue](), func(_ *stage, c *cueContext, pool cueRef) error { return pool.SendWait(c, cue{}) }}
		pool, members := spawnPool(s, 2, w.routing, actor.WithCapacity(1))
		outcomes, gates := w.waitIn(s, pool, members)
		for pool.Send(cue{}) == nil {
			s.pass(0)
		}
		gates[0]()
		s.expectBlocked(outcomes[0])
		gates[1]()
		s.is(s.result(outcomes[1]), actor.ErrDeadlock)
		s.ok(s.result(outcomes[0]))
	})
}

func TestLosingItsLastFreeMemberCanDeadlockAPool(t *testing.T) {
	onStage(t, func(s *stage) {
		w := poolWaits()["Ask"]
		pool, members := spawnPool(s, 2, w.routing)
		release := s.hold(members[1])
		outcomes, gates := w.waitIn(s, pool, members[:1])
		gates[0]()
		members[1].Kill()
		s.expectBlocked(outcomes[0])
		release()
		s.is(s.result(outcomes[0]), actor.ErrDeadlock)
	})
}

func TestAPoolWhoseMemberWaitsElsewhereIsNotDeadlocked(t *testing.T) {
	scenes(t, poolWaits(), func(s *stage, w poolWait) {
		pool, members := spawnPool(s, 2, w.routing)
		database := s.spawn("database")
		release := s.hold(database)
		elsewhere := s.inHandler(members[1], func(c *cueContext) error { return askErr(c, database, answer(1)) })
		outcomes, gates := w.waitIn(s, pool, members[:1])
		gates[0]()
		s.expectBlocked(outcomes[0])
		release()
		s.ok(errors.Join(s.result(elsewhere), s.result(outcomes[0])))
	})
}

// The other member is idle, but the router will never get as far as that.
func TestABroadcastThatWaitsForRoomInItsAskerIsADeadlock(t *testing.T) {
	onStage(t, func(s *stage) {
		w := poolWaits()["Broadcast"]
		pool, members := spawnPool(s, 2, w.routing, actor.WithCapacity(1))
		outcomes, gates := w.waitIn(s, pool, members[:1])
		s.send(members[0], cue{})
		gates[0]()
		s.is(s.result(outcomes[0]), actor.ErrDeadlock)
	})
}
