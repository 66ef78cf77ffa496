package scenario

import (
	"context"

	"github.com/cubby-go/cubby/internal/interleave/sim"
	"github.com/cubby-go/cubby/mailbox"
)

func limitScenarios() []Scenario {
	return []Scenario{
		{Name: "limit/capacity", Bound: exhaustive, Main: postsAgainstCapacity, Outcomes: acceptedOrRefused()},
		{Name: "limit/release", Bound: 2, Main: waitAgainstRelease},
		{Name: "limit/close", Bound: exhaustive, Main: waitAgainstClose},
		{Name: "limit/close-release", Bound: 2, Main: waitAgainstCloseAndRelease, Outcomes: acceptedOrRefused()},
		{Name: "limit/cancel", Bound: 1, Main: waitAgainstCancel, Outcomes: acceptedOrRefused()},
		{Name: "limit/cancel-release", Bound: 4, Main: cancelAgainstRelease, Outcomes: acceptedOrRefused()},
		{Name: "limit/fairness", Bound: 2, Main: waitersGoFirst},
	}
}

// A full mailbox has room for one message, and holds message 1.
type full struct {
	ledger
	*mailbox.Mailbox[int]
}

func newFull() *full {
	f := &full{Mailbox: mailbox.New[int](1)}
	sim.Serially(f.sender(f.Post, 1))
	return f
}

func (f *full) postWait(v int) error { return f.PostWait(context.Background(), v) }

// checkRoom checks that a drained mailbox has neither lost nor gained room.
func (f *full) checkRoom() {
	sim.Serially(func() {
		f.Drain(f.receive)
		f.balance()
		must(f.Post(9))
		check(f.Post(9) != nil, "the capacity has grown")
	})
}

func (f *full) takeOne() {
	v, _, _ := f.Next()
	f.receive(v)
}

// waitUnless returns a goroutine's body that posts 2, or gives up with ctx.
func (f *full) waitUnless(ctx context.Context) func() {
	return func() { either(f.send(func() error { return f.PostWait(ctx, 2) }, 2), context.Canceled) }
}

func postsAgainstCapacity() {
	f := newFull()
	post := func(v int) func() { return func() { either(f.sendOne(f.Post, v), mailbox.ErrFull) } }
	sim.Together(post(2), post(3), f.takeOne)
	check(!f.entries[2].accepted || !f.entries[3].accepted, "two messages were accepted for one place")
	f.checkRoom()
}

func waitAgainstRelease() {
	f := newFull()
	sim.Together(f.consumerOf(f.Mailbox, 4), f.sender(f.postWait, 2, 3), f.sender(f.postWait, 4))
	f.checkRoom()
}

// Nobody makes room, so only Close can end the waits.
func waitAgainstClose() {
	f := newFull()
	wait := func() { check(f.postWait(2) != nil, "a full mailbox took a message") }
	sim.Together(wait, wait, f.Close)
}

func waitAgainstCloseAndRelease() {
	f := newFull()
	sim.Together(func() { consume(f.Mailbox, f.receive, never) }, f.Close,
		func() { either(f.sendOne(f.postWait, 2), mailbox.ErrClosed) })
	f.balance()
}

func cancelAgainstRelease() {
	f := newFull()
	ctx, cancel := context.WithCancel(context.Background())
	sim.Together(cancel, f.waitUnless(ctx), f.takeOne)
	f.checkRoom()
}

// The room that a cancelled waiter does not use must go to the other.
func waitAgainstCancel() {
	f := newFull()
	ctx, cancel := context.WithCancel(context.Background())
	sim.Together(cancel, f.sender(f.postWait, 3), f.waitUnless(ctx), func() {
		consume(f.Mailbox, f.receive, func() bool { return f.has(3) })
	})
	f.checkRoom()
}

func waitersGoFirst() {
	f := newFull()
	for v := 2; v <= 3; v++ {
		sim.Serially(func() { go f.sender(f.postWait, v)() })
	}
	sim.Together(f.consumerOf(f.Mailbox, 4), f.sender(f.postWait, 4))
	f.settle()
	check(f.got[1] == 2 && f.got[2] == 3, "waiters were overtaken: %v", f.got)
}
