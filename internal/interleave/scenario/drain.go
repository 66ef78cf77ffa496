package scenario

import (
	"context"
	"runtime"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/internal/interleave/sim"
)

func drainScenarios() []Scenario {
	return []Scenario{
		{Name: "drain/chain", Bound: 1, Main: func() { drainAgainstChain(3) }},
		{Name: "drain/one-hop", Bound: 2, Main: func() { drainAgainstChain(1) }},
		{Name: "drain/going-idle", Bound: 3, Main: drainAgainstGoingIdle},
		{Name: "drain/watched-end", Bound: 2, Main: drainAgainstWatchedEnd},
		{Name: "drain/spawn", Bound: 2, Main: drainAgainstSpawn},
		{Name: "drain/backoff", Bound: 1, Main: drainAgainstBackoff},
		{Name: "drain/second-sender", Bound: 1, Main: drainAgainstSecondSender},
	}
}

// A finale is the last piece of work, which must be over and visible when Drain returns.
type finale struct{ done sim.Payload }

// handle yields first, so that Drain can overtake it without a pre-emption.
func (f *finale) handle(*actor.Context[int], int) error {
	runtime.Gosched()
	f.done.Write()
	return nil
}

func (f *finale) drain(s *stage) {
	must(s.Drain(context.Background()))
	check(f.done.Visible(), "Drain has returned early")
	s.strike(false)
}

// The message is always with the actor that Drain is not looking at.
func drainAgainstChain(hops int) {
	s, f := newStage(), new(finale)
	var refs [2]actor.Ref[int]
	for i := range refs {
		refs[i] = spawn(s, func(c *actor.Context[int], hops int) error {
			if hops == 0 {
				return f.handle(c, 0)
			}
			runtime.Gosched()
			return refs[1-i].Send(hops - 1)
		})
	}
	must(refs[1].Send(hops))
	f.drain(s)
}

func drainAgainstGoingIdle() {
	s, f := newStage(), new(finale)
	must(spawn(s, f.handle).Send(1))
	f.drain(s)
}

// For a moment the one actor has left the tree, and the other has yet to hear of it.
func drainAgainstWatchedEnd() {
	s, f := newStage(), new(finale)
	watched := spawn(s, s.record)
	watcher := spawn(s, func(c *actor.Context[int], v int) error {
		if v != 0 {
			return f.handle(c, v)
		}
		c.Watch(watched, func(error) int { return 1 })
		return nil
	})
	sim.Serially(func() { must(watcher.Send(0)) })
	watched.Stop()
	f.drain(s)
}

// The work moves to an actor that was not there when Drain began.
func drainAgainstSpawn() {
	s, f := newStage(), new(finale)
	must(spawn(s, func(c *actor.Context[int], v int) error {
		child, err := actor.SpawnFunc(c, f.handle)
		must(err)
		return child.Send(v)
	}).Send(1))
	f.drain(s)
}

// An actor that Drain has found idle in its backoff is sent a message, and starts again.
func drainAgainstBackoff() {
	s, f := newStage(), new(finale)
	flaky := spawn(s, func(c *actor.Context[int], v int) error {
		if v == 0 {
			return errPlanned
		}
		return f.handle(c, v)
	}, actor.WithRestart(actor.RestartPolicy{Max: 1, MinBackoff: time.Second, MaxBackoff: time.Second}))
	sender := spawn(s, func(_ *actor.Context[int], v int) error { return flaky.Send(v) })
	sim.Prelude(func() { must(flaky.Send(0)); time.Sleep(time.Millisecond) })
	must(sender.Send(1))
	f.drain(s)
}

// A sender from outside wins the right to wake an actor that Drain has found idle, and is delayed.
// A handler's send to that actor returns all the same.
func drainAgainstSecondSender() {
	s, f := newStage(), new(finale)
	var to actor.Ref[int]
	begin := make(chan struct{})
	from := spawn(s, func(_ *actor.Context[int], v int) error { <-begin; return to.Send(v) })
	to = spawn(s, func(c *actor.Context[int], v int) error {
		if v == 0 {
			return nil
		}
		return f.handle(c, v)
	})
	drained := make(chan struct{})
	sim.Serially(func() {
		must(from.Send(1))
		go func() {
			must(s.Drain(context.Background()))
			check(f.done.Visible(), "Drain has returned early")
			close(drained)
		}()
	})
	close(begin)
	must(to.Send(0))
	<-drained
	s.strike(false)
}
