package scenario

import (
	"context"
	"errors"
	"slices"

	"github.com/cubby-go/cubby/internal/interleave/sim"
	"github.com/cubby-go/cubby/loop"
)

func loopScenarios() []Scenario {
	return slices.Concat(loopQueueScenarios(), loopTimerScenarios(), []Scenario{
		{Name: "loop/run-post", Bound: 2, Main: func() { postAgainstRun(loop.New()) }},
		{Name: "loop/run-post-thread", Bound: 2, Main: func() { postAgainstRun(loop.New(loop.WithThread())) }},
		{Name: "loop/run-close", Bound: 3, Main: postAgainstLoopClose, Outcomes: acceptedOrRefused()},
		{Name: "loop/run-cancel", Bound: 3, Main: cancelLeavesWork},
		{Name: "loop/attach-close", Bound: 4, Main: attachAgainstClose, Outcomes: acceptedOrRefused()},
		{Name: "loop/edge-poll", Bound: 2, Main: func() { edgesAgainstPoll((*loop.Loop).Poll) }},
		{Name: "loop/edge-leftover", Bound: 2, Main: func() { edgesAgainstPoll(func(l *loop.Loop) int { return l.PollN(1) }) }},
		{Name: "loop/edge-once", Bound: exhaustive, Main: oneEdgeForTwoPosts},
		{Name: "loop/two-drivers", Bound: 2, Main: twoDrivers},
		{Name: "loop/descriptor", Bound: 3, Main: descriptorAgainstPoll},
		{Name: "loop/descriptor-close", Bound: exhaustive, Main: descriptorAgainstClose},
	})
}

// poster returns a send that has lp call f with the message.
func poster(lp *loop.Loop, f func(int)) func(int) error {
	return func(v int) error { return lp.Post(func() { f(v) }) }
}

// Close comes from the last function, so it cannot make up for a lost wake-up.
func postAgainstRun(lp *loop.Loop) {
	var l ledger
	post := poster(lp, func(v int) {
		if l.receive(v); len(l.got) == 3 {
			must(lp.Close())
		}
	})
	sim.Together(func() { must(lp.Run(context.Background())) }, l.sender(post, 1, 2), l.sender(post, 3))
	l.balance()
}

func postAgainstLoopClose() {
	var l ledger
	lp := loop.New()
	sim.Together(
		func() { must(lp.Run(context.Background())) },
		func() { must(lp.Close()) },
		func() { either(l.sendOne(poster(lp, l.receive), 1), loop.ErrClosed) })
	l.balance()
}

func cancelLeavesWork() {
	var l ledger
	lp := loop.New()
	ctx, cancel := context.WithCancel(context.Background())
	sim.Together(cancel, l.sender(poster(lp, l.receive), 1, 2), func() {
		err := lp.Run(ctx)
		check(errors.Is(err, context.Canceled), "Run returned %v", err)
	})
	lp.Poll()
	l.balance()
}

// A runner is a loop.Runner that reports whether it wants another turn.
type runner func() (again bool)

func (r runner) Turn(int) (used int, again bool) { return 1, r() }

func attachAgainstClose() {
	lp := loop.New()
	var task runner
	attached, detached := false, false
	task = func() bool {
		lp.Detach(&task)
		detached = true
		return false
	}
	sim.Together(func() { must(lp.Run(context.Background())) }, func() { must(lp.Close()) }, func() {
		err := lp.Attach(&task, func() { lp.Ready(&task) })
		either(err, loop.ErrClosed)
		attached = err == nil
	})
	check(attached == detached, "Run returned before an attached task had its last turn")
}

// notifiedLoop returns a loop and the host's queue of wake-ups.
func notifiedLoop() (*loop.Loop, chan struct{}) {
	edges := make(chan struct{}, 16)
	return loop.New(loop.WithWake(func() { edges <- struct{}{} })), edges
}

func edgesAgainstPoll(poll func(*loop.Loop) int) {
	var l ledger
	lp, edges := notifiedLoop()
	post := poster(lp, l.receive)
	sim.Together(l.sender(post, 1, 2), l.sender(post, 3), func() {
		for len(l.got) < 3 {
			<-edges
			poll(lp)
		}
	})
	l.balance()
}

func oneEdgeForTwoPosts() {
	lp, edges := notifiedLoop()
	post := func() { must(lp.Post(func() {})) }
	sim.Together(post, post)
	check(len(edges) == 1, "%d wake-ups for one edge", len(edges))
}

// The host answers each edge with one Poll, which may be turned away.
func twoDrivers() {
	var l ledger
	lp, edges := notifiedLoop()
	go func() {
		for range edges {
			lp.Poll()
		}
	}()
	sim.Together(l.sender(poster(lp, l.receive), 1, 2), func() { lp.Poll() })
	l.settle()
	close(edges)
}

func describedLoop() (*loop.Loop, *loop.Descriptor) {
	d, err := loop.NewDescriptor()
	must(err)
	return loop.New(loop.WithDescriptor(d)), d
}

func descriptorAgainstPoll() {
	var l ledger
	lp, d := describedLoop()
	fd := d.Fd()
	sim.Together(l.sender(poster(lp, l.receive), 1, 2, 3), func() {
		for len(l.got) < 3 {
			sim.PollFd(fd)
			lp.Poll()
		}
	})
	l.balance()
}

// The model of the descriptor fails any use after close.
func descriptorAgainstClose() {
	lp, d := describedLoop()
	ran := false
	sim.Together(func() { must(d.Close()) }, func() {
		must(lp.Post(func() { ran = true }))
		lp.Poll()
	})
	check(ran, "the loop has stopped working with its descriptor")
}
