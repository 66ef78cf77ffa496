package scenario

import (
	"context"
	"errors"
	"slices"

	"github.com/cubby-go/cubby/internal/interleave/sim"
	"github.com/cubby-go/cubby/mailbox"
)

func mailboxScenarios() []Scenario {
	return []Scenario{
		{Name: "mailbox/post-wait", Bound: 2, Main: postAgainstWait},
		{Name: "mailbox/post-close", Bound: 3, Main: postAgainstClose, Outcomes: acceptedOrRefused()},
		{Name: "mailbox/post-all", Bound: 1, Main: runsStayTogether},
		{Name: "mailbox/tags", Bound: 2, Main: tagsStayWithMessages},
		{Name: "mailbox/shared-pool", Bound: 2, Main: func() { reuseBetweenMailboxes(false) }},
		{Name: "mailbox/shared-pool-runs", Bound: 2, Main: func() { reuseBetweenMailboxes(true) }},
		{Name: "mailbox/idle-post", Bound: 3, Main: idleAgainstPost},
		{Name: "mailbox/idle-post-pair", Bound: 4, Main: idleAgainstOneProducer},
		{Name: "mailbox/idle-close", Bound: 3, Main: handOffAgainstClose, Outcomes: acceptedOrRefused()},
		{Name: "mailbox/late-mark", Bound: 2, Main: withLateMarks(idleAgainstOneProducer)},
		{Name: "mailbox/late-mark-wait", Bound: 1, Main: withLateMarks(postAgainstWait)},
		{Name: "mailbox/late-mark-close", Bound: 2, Main: withLateMarks(postAgainstClose), Outcomes: acceptedOrRefused()},
		{Name: "mailbox/fill", Bound: 2, Main: postAgainstFill},
	}
}

// consume delivers to f until done reports true or the mailbox is finished.
func consume(m *mailbox.Mailbox[int], f func(int), done func() bool) {
	for m.Drain(f); !done(); m.Drain(f) {
		if err := m.Wait(context.Background()); err != nil {
			check(errors.Is(err, mailbox.ErrClosed), "Wait returned %v", err)
			return
		}
	}
}

func never() bool { return false }

// consumerOf returns a goroutine's body that takes n messages from m.
func (l *ledger) consumerOf(m *mailbox.Mailbox[int], n int) func() {
	return func() { consume(m, l.receive, func() bool { return len(l.got) == n }) }
}

func postAgainstWait() {
	var l ledger
	m := mailbox.New[int](0)
	sim.Together(l.consumerOf(m, 3), l.sender(m.Post, 1, 2), l.sender(m.Post, 3))
	l.balance()
}

func postAgainstClose() {
	var l ledger
	m := mailbox.New[int](0)
	sim.Together(func() { consume(m, l.receive, never) }, m.Close, func() {
		either(l.sendOne(m.Post, 1), mailbox.ErrClosed)
		either(l.sendOne(m.Post, 2), mailbox.ErrClosed)
	})
	l.balance()
}

// One run fits the segment that the first has begun, and races a single post for it.
func runsStayTogether() {
	var l ledger
	m := mailbox.New[int](0)
	run := func(vs ...int) func() {
		return func() { must(l.send(func() error { return m.PostAll(vs...) }, vs...)) }
	}
	sim.Serially(func() { run(1, 2)(); run(3)() })
	sim.Together(l.consumerOf(m, 8), run(4, 5), run(6, 7), l.sender(m.Post, 8))
	l.balance()
	for _, first := range []int{4, 6} {
		check(slices.Index(l.got, first+1) == slices.Index(l.got, first)+1, "a run was split: %v", l.got)
	}
}

// A hosted mailbox is an embedded one, as an actor has: each wake-up starts a turn.
type hosted struct {
	mailbox.Mailbox[int]
	handle   func(v int, tag any)
	role     sim.Payload
	finished bool
}

// host returns a mailbox whose consumer is asleep.
func host(pool *mailbox.Pool[int], capacity int, handle func(int)) *hosted {
	h := &hosted{handle: func(v int, _ any) { handle(v) }}
	h.Init(turnStarter{h}, pool, capacity)
	sim.Serially(h.turn)
	return h
}

type turnStarter struct{ *hosted }

func (s turnStarter) Wake() { go s.turn() }

func (h *hosted) turn() {
	for {
		h.role.Write() // fails if two turns overlap
		if v, tag, ok := h.Next(); ok {
			h.handle(v, tag)
		} else if h.finished = h.Finished(); h.finished || h.Sleep() {
			return
		}
	}
}

func newHosted(handle func(int)) *hosted { return host(new(mailbox.Pool[int]), 0, handle) }

func (l *ledger) settle() {
	sim.Quiesce()
	l.balance()
}

func idleAgainstPost() {
	var l ledger
	h := newHosted(l.receive)
	sim.Together(l.sender(h.Post, 1, 2), l.sender(h.Post, 3))
	l.settle()
}

func idleAgainstOneProducer() {
	var l ledger
	l.sender(newHosted(l.receive).Post, 1, 2, 3)()
	l.settle()
}

func handOffAgainstClose() {
	var l ledger
	h := newHosted(l.receive)
	sim.Together(h.Close, func() {
		either(l.sendOne(h.Post, 1), mailbox.ErrClosed)
		either(l.sendOne(h.Post, 2), mailbox.ErrClosed)
	})
	l.settle()
	check(h.finished, "the consumer has not learnt of Close")
}

func tagsStayWithMessages() {
	var l ledger
	h := newHosted(nil)
	h.handle = func(v int, tag any) {
		l.receive(v)
		check(v%2 == 0 && tag == nil || v%2 == 1 && tag == v, "message %d came with tag %v", v, tag)
	}
	inject := func(v int) error { return h.Inject(v, v) }
	sim.Together(l.sender(inject, 1), l.sender(inject, 3), l.sender(h.Post, 2))
	l.settle()
}

func postAgainstFill() {
	var l ledger
	h := newHosted(nil)
	h.handle = func(first int, _ any) {
		for _, v := range h.Fill(append(make([]int, 0, 3), first)) {
			l.receive(v)
		}
	}
	sim.Together(l.sender(h.Post, 1, 2, 3, 4), l.sender(h.Post, 5))
	l.settle()
}

// A producer holds on to a segment of one mailbox while it moves to another.
func reuseBetweenMailboxes(asRuns bool) {
	var pool mailbox.Pool[int]
	var boxes [2]mailbox.Mailbox[int]
	var ledgers [2]ledger
	for i := range boxes {
		boxes[i].Init(nil, &pool, 0) // never asleep, so it needs no owner
	}
	post := func(i, v int) func() {
		if asRuns {
			return ledgers[i].sender(func(v int) error { return boxes[i].PostAll(v) }, v)
		}
		return ledgers[i].sender(boxes[i].Post, v)
	}
	drain := func(i int) {
		for v, _, ok := boxes[i].Next(); ok; v, _, ok = boxes[i].Next() {
			ledgers[i].receive(v)
		}
	}
	sim.Serially(post(0, 1))
	sim.Together(post(0, 2), post(1, 3), func() {
		drain(0)
		post(1, 4)()
		drain(1)
		post(0, 5)()
	})
	for i := range boxes {
		drain(i)
		ledgers[i].balance()
	}
}
