package scenario

import (
	"context"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/internal/interleave/sim"
	"github.com/cubby-go/cubby/loop"
)

func loopTimerScenarios() []Scenario {
	ranOrStopped := []string{"ran", "stopped"}
	return []Scenario{
		{Name: "loop/timer-park", Bound: 3, Main: func() { timersAgainstParking(loop.New()) }},
		{Name: "loop/timer-park-thread", Bound: 3, Main: func() { timersAgainstParking(loop.New(loop.WithThread())) }},
		{Name: "loop/timer-edge", Bound: 4, Main: timersAgainstPoll},
		{Name: "loop/timer-order", Bound: 3, Main: postAndTimerAgainstPoll},
		{Name: "loop/timer-stop", Bound: 3, Main: dueTimerAgainstStop, Outcomes: ranOrStopped},
		{Name: "loop/timer-stop-driver", Bound: 3, Main: timerAgainstStopOnDriver, Outcomes: ranOrStopped},
		{Name: "loop/timer-close", Bound: 3, Main: timerAgainstClose, Outcomes: ranOrStopped},
		{Name: "loop/idle-release", Bound: 3, Main: func() { releaseAgainstIdle(loop.New()) }},
		{Name: "loop/idle-release-thread", Bound: 2, Main: func() { releaseAgainstIdle(loop.New(loop.WithThread())) }},
		{Name: "loop/idle-release-twice", Bound: 2, Main: releaseAgainstRelease},
		{Name: "loop/idle-close", Bound: 2, Main: closeAgainstIdle},
		{Name: "loop/idle-actor-timer", Bound: 2, Main: actorTimerAgainstIdle},
		{Name: "loop/idle-actor-end", Bound: 2, Main: slotWriteAgainstIdleEnd},
		{Name: "loop/edges-first", Bound: exhaustive, Main: postAgainstFirstEdges},
		{Name: "loop/edges-poll", Bound: 2, Main: edgeChannelAgainstPoll},
	}
}

// after returns a send that has lp call f with the message once d has passed.
func after(lp *loop.Loop, d time.Duration, f func(int)) func(int) error {
	return func(v int) error {
		lp.After(d, func() { f(v) })
		return nil
	}
}

func runUntilIdle(lp *loop.Loop) { must(lp.RunUntilIdle(context.Background())) }

func noteWhether(ran bool) {
	if ran {
		sim.Outcome("ran")
	} else {
		sim.Outcome("stopped")
	}
}

// Close comes from the last timer, so it cannot make up for a lost wake-up.
func timersAgainstParking(lp *loop.Loop) {
	var l ledger
	receive := func(v int) {
		if l.receive(v); len(l.got) == 2 {
			must(lp.Close())
		}
	}
	sim.Together(func() { must(lp.Run(context.Background())) }, func() {
		must(l.sendOne(after(lp, 0, receive), 1))
		must(l.sendOne(after(lp, time.Second, receive), 2))
	})
	l.balance()
}

// The host has nothing but the edges to go by, and one timer's budget for each.
func timersAgainstPoll() {
	var l ledger
	lp, edges := notifiedLoop()
	sim.Together(l.sender(after(lp, time.Second, l.receive), 1, 2), func() {
		for len(l.got) < 2 {
			<-edges
			lp.PollN(1)
		}
	})
	l.balance()
}

// The post and the timer may both arrive while a pass is beginning.
func postAndTimerAgainstPoll() {
	lp, posted, timed := loop.New(), false, false
	sim.Together(func() { lp.Poll() }, func() {
		must(lp.Post(func() { posted = true }))
		lp.After(0, func() {
			check(posted, "a timer overtook an earlier post")
			timed = true
		})
	})
	lp.Poll()
	check(timed, "the timer is lost")
}

// The second timer must run whatever becomes of the first, which may have raised the edge.
func dueTimerAgainstStop() {
	lp, first, second := loop.New(), 0, 0
	var timer *loop.Timer
	sim.Prelude(func() {
		timer = lp.After(time.Second, func() { first++ })
		lp.After(time.Minute, func() { second++ })
	})
	sim.Together(func() { runUntilIdle(lp) }, timer.Stop)
	check(first <= 1 && second == 1, "the timers ran %d and %d times", first, second)
	noteWhether(first == 1)
}

func timerAgainstStopOnDriver() {
	lp, ran, stopped := loop.New(), false, false
	timer := lp.After(time.Second, func() {
		check(!stopped, "a timer ran after the driver had stopped it")
		ran = true
	})
	release := lp.Hold()
	sim.Together(func() { runUntilIdle(lp) }, func() {
		must(lp.Post(func() { timer.Stop(); stopped = true }))
		release()
	})
	noteWhether(ran)
}

func timerAgainstClose() {
	lp, ran := loop.New(), false
	sim.Together(
		func() { must(lp.Run(context.Background())) },
		func() { must(lp.Close()) },
		func() { lp.After(0, func() { ran = true }) })
	sim.Quiesce()
	check(lp.Poll() == 0, "a timer has outlived Close")
	noteWhether(ran)
}

// One holder's result is a post, and the other's a timer.
func releaseAgainstIdle(lp *loop.Loop) {
	var l ledger
	first, second := lp.Hold(), lp.Hold()
	sim.Together(
		func() {
			runUntilIdle(lp)
			check(len(l.got) == 2, "idle after %v, with a result still to come", l.got)
		},
		func() { l.sender(poster(lp, l.receive), 1)(); first() },
		func() { l.sender(after(lp, 0, l.receive), 2)(); second() })
	l.balance()
}

func releaseAgainstRelease() {
	lp, ran := loop.New(), false
	twice, other := lp.Hold(), lp.Hold()
	sim.Together(twice, twice)
	lp.After(time.Second, func() { ran = true; other() })
	runUntilIdle(lp)
	check(ran, "idle with a hold and a timer")
}

// Close takes away the timer that holds the loop, before it has told the runner to stop.
func closeAgainstIdle() {
	lp, detached := loop.New(), false
	var task runner
	task = func() bool {
		lp.Detach(&task)
		detached = true
		return false
	}
	must(lp.Attach(&task, func() { lp.Ready(&task) }))
	lp.After(time.Hour, func() { lp.Hold() }) // the model may let any timer fire
	sim.Together(func() { must(lp.Close()) }, func() {
		runUntilIdle(lp)
		check(detached, "idle before a closed loop's runner had its last turn")
	})
}

// The sender may win the right to wake the actor, and be descheduled while the timer fires.
func actorTimerAgainstIdle() {
	const begin, tick, other = 1, 2, 3
	var (
		sys    *actor.System
		ref    actor.Ref[int]
		ticked bool
	)
	lp := loop.New()
	sim.Prelude(func() {
		var err error
		sys = actor.NewSystem()
		ref, err = actor.SpawnFunc(sys, func(c *actor.Context[int], msg int) error {
			if ticked = ticked || msg == tick; msg == begin {
				c.After(time.Second, tick)
			}
			return nil
		}, actor.WithLoop(lp))
		must(err)
		must(ref.Send(begin))
		lp.Poll()
	})
	sim.Together(func() { must(ref.Send(other)) }, func() {
		runUntilIdle(lp)
		check(ticked, "idle before the actor had its timer's message")
	})
	sim.Serially(func() {
		must(lp.Close())
		runUntilIdle(lp)
		must(sys.Shutdown(context.Background()))
	})
}

// An actor that has begun to end sleeps until a slot write that is under way is done.
func slotWriteAgainstIdleEnd() {
	var (
		sys     *actor.System
		ref     actor.Ref[int]
		counter *actor.Counter
	)
	lp := loop.New()
	sim.Prelude(func() {
		var err error
		sys = actor.NewSystem()
		ref, err = actor.SpawnFunc(sys, func(c *actor.Context[int], _ int) error {
			c.Self().Stop()
			return nil
		}, actor.WithLoop(lp))
		must(err)
		counter = ref.Counter(func(int64) int { return 0 })
		must(ref.Send(0))
	})
	sim.Together(func() { _ = counter.Add(1) }, func() {
		runUntilIdle(lp)
		select {
		case <-ref.Done():
		default:
			check(false, "idle before the actor had ended")
		}
	})
	sim.Serially(func() { must(sys.Shutdown(context.Background())) })
}

func postAgainstFirstEdges() {
	lp := loop.New()
	var first, second <-chan struct{}
	sim.Together(func() { must(lp.Post(func() {})) }, func() { first = lp.Edges() }, func() { second = lp.Edges() })
	check(first == second, "there are two channels")
	<-first
}

func edgeChannelAgainstPoll() {
	var l ledger
	lp := loop.New()
	post := poster(lp, l.receive)
	sim.Together(l.sender(post, 1, 2), l.sender(post, 3), func() {
		for len(l.got) < 3 {
			<-lp.Edges()
			lp.Poll()
		}
	})
	l.balance()
}
