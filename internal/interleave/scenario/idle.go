package scenario

import (
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/internal/interleave/sim"
	"github.com/cubby-go/cubby/mailbox"
)

func idleScenarios() []Scenario {
	closing := func(write func(*mailbox.Mailbox[int]) func(int) error) func() {
		return func() { closeIfIdleAgainst(write) }
	}
	post := func(m *mailbox.Mailbox[int]) func(int) error { return m.Post }
	urgent := func(m *mailbox.Mailbox[int]) func(int) error { return m.PostUrgent }
	state := func(m *mailbox.Mailbox[int]) func(int) error { return m.State().Set }
	return []Scenario{
		{Name: "idle/timeout-send", Bound: 2, Main: idleTimeoutAgainstSend, Outcomes: acceptedOrRefused()},
		{Name: "idle/timeout-urgent", Bound: 1, Main: idleTimeoutAgainstUrgent, Outcomes: acceptedOrRefused()},
		{Name: "idle/close-post", Bound: exhaustive, Main: closing(post), Outcomes: acceptedOrRefused()},
		{Name: "idle/close-urgent", Bound: exhaustive, Main: closing(urgent), Outcomes: acceptedOrRefused()},
		{Name: "idle/close-state", Bound: exhaustive, Main: closing(state), Outcomes: acceptedOrRefused()},
	}
}

// Exactly one of the two succeeds, unless the consumer gives way to a write that is then accepted.
func closeIfIdleAgainst(prepare func(*mailbox.Mailbox[int]) func(int) error) {
	m := mailbox.New[int](0)
	write := prepare(m)
	var (
		closed bool
		err    error
	)
	sim.Together(func() { closed = m.CloseIfIdle() }, func() { err = write(1) })
	either(err, mailbox.ErrClosed)
	check(!closed || err != nil, "the mailbox was closed as idle, and has accepted work")
	check(closed || err == nil, "the mailbox is open, and has refused work")
	delivered := m.Drain(func(int) {})
	check(closed == (delivered == 0) && closed == m.Finished(), "%d were delivered, and closed is %t", delivered, closed)
}

// A message comes as the timeout falls due. If it is accepted, its handler's actor is not stopping.
func idleTimeoutAgainstSend() {
	s := newStage()
	var ref actor.Ref[int]
	sim.Prelude(func() {
		var err error
		ref, err = actor.SpawnFunc(s.System, func(c *actor.Context[int], v int) error {
			s.receive(v)
			check(c.Self().SendAll() == nil, "an actor has stopped as idle with a message waiting")
			c.Self().Stop()
			return nil
		}, actor.WithIdleTimeout(time.Second))
		must(err)
	})
	time.Sleep(time.Second)
	either(s.sendOne(ref.Send, 1), actor.ErrStopped)
	awaitEnd(ref, nil)
	s.strike(false)
}

// A pool's urgent messages do not go through its mailbox.
func idleTimeoutAgainstUrgent() {
	s := newStage()
	var pool actor.Ref[int]
	sim.Prelude(func() {
		var err error
		pool, err = actor.SpawnPool(s.System, 1, actor.RoundRobin[int](), func() actor.Handler[int] {
			return func(_ *actor.Context[int], v int) error {
				s.receive(v)
				check(pool.SendAll() == nil, "a pool has stopped as idle with a message waiting")
				pool.Stop()
				return nil
			}
		}, actor.WithIdleTimeout(time.Second))
		must(err)
	})
	time.Sleep(time.Second)
	either(s.sendOne(pool.SendUrgent, 1), actor.ErrStopped)
	awaitEnd(pool, nil)
	s.strike(false)
}
