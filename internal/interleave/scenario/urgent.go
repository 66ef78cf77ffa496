package scenario

import (
	"slices"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/internal/interleave/sim"
	"github.com/cubby-go/cubby/mailbox"
)

func urgentScenarios() []Scenario {
	return []Scenario{
		{Name: "slot/urgent-close", Bound: 3, Main: urgentAgainstClose, Outcomes: acceptedOrRefused()},
		{Name: "slot/window-close", Bound: 3, Main: windowAgainstClose, Outcomes: append(acceptedOrRefused(), "dropped")},
		{Name: "order/urgent-message", Bound: 3, Main: urgentBeforeMessage},
		{Name: "order/window-message", Bound: 2, Main: func() { valueBeforeMessage(windowSlot) }},
		{Name: "order/window-urgent", Bound: 3, Main: urgentBetweenAdds, Outcomes: []string{"kept", "dropped"}},
		{Name: "relay/message", Bound: 2, Main: relayAgainstMessage},
		{Name: "relay/notice", Bound: 2, Main: relayAgainstNextUrgent},
		{Name: "relay/full-member", Bound: 2, Main: relayAgainstWaitForRoom},
		{Name: "relay/stop", Bound: 1, Main: relayAgainstStop, Outcomes: acceptedOrRefused()},
	}
}

func windowSlot(m *mailbox.Mailbox[int]) func(int) error { return m.Window(1).Add }

func urgentAgainstClose() {
	var l ledger
	h := newHosted(l.receive)
	sim.Together(h.Close, func() {
		either(l.sendOne(h.PostUrgent, 1), mailbox.ErrClosed)
		either(l.sendOne(h.PostUrgent, 2), mailbox.ErrClosed)
	})
	l.settle()
	check(h.finished, "the mailbox is closed and never finishes")
}

// What is accepted is delivered in order or counted as dropped, and the newest is delivered.
func windowAgainstClose() {
	r, accepted := newRecording(), 0
	window := r.Window(1)
	sim.Together(r.Close, func() {
		for v := 1; v <= 2; v++ {
			err := window.Add(v)
			if either(err, mailbox.ErrClosed); err == nil {
				accepted = v
			}
		}
	})
	sim.Quiesce()
	dropped := int(window.Dropped())
	if dropped > 0 {
		sim.Outcome("dropped")
	}
	check(slices.Equal(r.got, []int{1, 2}[dropped:max(dropped, accepted)]) && dropped <= accepted,
		"received %v of %d, and dropped %d: a value is lost or doubled", r.got, accepted, dropped)
	check(r.finished, "the mailbox is closed and never finishes")
}

// The consumer is busy with an earlier message, which may come at any point.
func urgentBeforeMessage() {
	r := newRecording()
	must(r.Post(otherMessage))
	must(r.PostUrgent(1))
	must(r.PostUrgent(2))
	must(r.Post(message))
	sim.Quiesce()
	got := slices.DeleteFunc(r.got, func(v int) bool { return v == otherMessage })
	check(slices.Equal(got, []int{1, 2, message}), "received %v: the urgent messages must come in order before %d", got, message)
}

// The second value may push out the first at any point of the consumer's round.
func urgentBetweenAdds() {
	r := newRecording()
	window := r.Window(1)
	must(window.Add(1))
	must(r.PostUrgent(2))
	must(window.Add(3))
	sim.Quiesce()
	dropped := window.Dropped()
	sim.Outcome([]string{"kept", "dropped"}[dropped])
	check(slices.Equal(r.got, []int{1, 2, 3}[dropped:]), "received %v, and dropped %d: the rest must come in order", r.got, dropped)
}

func spawnRelay(s *stage, size int, receive actor.Handler[int], opts ...actor.Option) (pool actor.Ref[int]) {
	sim.Serially(func() {
		var err error
		pool, err = actor.SpawnPool(s.System, size, actor.RoundRobin[int](), func() actor.Handler[int] { return receive }, opts...)
		must(err)
	})
	return pool
}

// The router is busy with an earlier message, and may take the later one before its notice.
func relayAgainstMessage() {
	s := newStage()
	pool := spawnRelay(s, 1, func(c *actor.Context[int], v int) error {
		if v == otherMessage {
			return nil
		}
		return s.record(c, v)
	})
	must(pool.Send(otherMessage))
	s.sender(pool.SendUrgent, 1)()
	s.sender(pool.Send, 2)()
	s.strike(false)
}

func relayAgainstNextUrgent() {
	s := newStage()
	s.sender(spawnRelay(s, 1, s.record).SendUrgent, 1, 2)()
	s.strike(false)
}

// The router waits for room in the first member, which is stuck. It relays one urgent message to
// that, and is on its way back to the wait when one for the second member comes.
func relayAgainstWaitForRoom() {
	s, gate := newStage(), make(chan struct{})
	const stuck, filler, urgent = 1, 2, 3
	arrived := make(chan struct{}, 2)
	pool := spawnRelay(s, 2, func(_ *actor.Context[int], v int) error {
		switch v {
		case stuck:
			<-gate
		case urgent:
			arrived <- struct{}{}
		}
		return nil
	}, actor.WithCapacity(1))
	for _, v := range []int{stuck, filler, filler, filler, filler} {
		sim.Serially(func() { must(pool.Send(v)) })
	}
	sim.Serially(func() { must(pool.SendUrgent(filler)) })
	must(pool.SendUrgent(urgent))
	must(pool.SendUrgent(urgent))
	sim.Quiesce()
	check(len(arrived) == 1, "the free member's urgent message is lost")
	sim.Serially(func() { close(gate) })
	s.strike(false)
}

func relayAgainstStop() {
	s := newStage()
	pool := spawnRelay(s, 1, s.record)
	sim.Together(func() { either(s.sendOne(pool.SendUrgent, 1), actor.ErrStopped) }, pool.Stop)
	sim.Quiesce()
	sim.Serially(func() { awaitEnd(pool, nil) })
	s.strike(false)
}
