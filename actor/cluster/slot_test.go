package cluster_test

import (
	"errors"
	"math"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
)

func counted(n int64) note { return note{Text: "count", N: n} }

// The wire is cut while the slots are written, so the count on it is no matter of timing.
func TestSlotsCoalesceBeforeTheNetwork(t *testing.T) {
	t.Parallel()
	address := startServer(t)
	wire := startProxy(t, address)
	a, b := join(t, address, longLease), join(t, wire.address, longLease)
	got, ref := record(t, a, "log", 16), b.remote("log")
	tap := must(a.conn.SubscribeSync("cubby.test.v1.actor.log"))
	ok(t, a.conn.FlushWithContext(soon(t)))
	wire.point("")
	eventually(t, "the client notices", b.conn.IsReconnecting)

	const writes = 10_000
	signal, state, counter := ref.Signal(note{Text: "signal"}), ref.State(), ref.Counter(counted)
	for i := range int64(writes) {
		ok(t, signal.Raise())
		ok(t, state.Set(note{Text: "state", N: i + 1}))
		ok(t, counter.Add(2))
	}
	wire.point(address)
	var raised bool
	for newest, sum := int64(0), int64(0); !raised || newest != writes || sum != 2*writes; {
		switch n := next(t, got); n.Text {
		case "signal":
			raised = true
		case "state":
			newest = n.N
		default:
			sum += n.N
		}
	}
	ok(t, b.Leave(soon(t)))
	ok(t, a.conn.FlushWithContext(soon(t)))
	// Two for each slot, and as many again for repeats on a slow machine.
	if messages, _, _ := tap.Pending(); messages > 12 {
		t.Fatalf("%d messages on the network", messages)
	}
}

func TestSlotsUnderContention(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	const writers, writes = 4, 2000
	var sum, newest int64
	expose(t, a, "sum", func(_ *actor.Context[noted], m noted) error {
		switch {
		case m.Text == "count":
			sum += m.N
		case m.Text == "state" && m.N <= newest:
			t.Errorf("state %d after %d", m.N, newest)
		case m.Text == "state":
			newest = m.N
		}
		m.reply.Send(note{N: sum + newest})
		return nil
	}, actor.WithCapacity(1))
	counter, state := b.remote("sum").Counter(counted), b.remote("sum").State()
	var wg sync.WaitGroup
	for id := range writers {
		wg.Go(func() {
			for i := range int64(writes) {
				if err := counter.Add(1); err != nil || id == 0 && state.Set(note{Text: "state", N: i + 1}) != nil {
					t.Error("a write was refused")
				}
			}
		})
	}
	wg.Wait()
	ok(t, b.Leave(soon(t))) // which delivers the rest
	equal(t, must(a.remote("sum").Ask(soon(t), note{})).N, writers*writes+writes)
	fails(t, counter.Add(1), cluster.ErrLeft)
}

func TestCounterIsNotDoubledByALostConfirmation(t *testing.T) {
	t.Parallel()
	address := startServer(t)
	wire := startProxy(t, address)
	a, b := join(t, address, longLease), join(t, wire.address, longLease)
	got := record(t, a, "log", 16)
	counter := b.remote("log").Counter(counted)
	wire.deafen()
	ok(t, counter.Add(5))
	equal(t, next(t, got).N, 5)
	wire.point(address)
	ok(t, counter.Add(7)) // which waits behind the repeat
	equal(t, next(t, got).N, 7)
}

func TestSignalComesAfterEarlierSends(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	got, ref := record(t, a, "log", 0), b.remote("log")
	signal := ref.Signal(note{N: -1})
	for round := range int64(50) {
		ok(t, ref.Send(note{N: round}))
		ok(t, signal.Raise())
		equal(t, next(t, got).N, round)
		equal(t, next(t, got).N, -1)
	}
}

func TestSlotWaitsForItsActor(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	ok(t, b.remote("late").State().Set(note{N: 2}))
	equal(t, next(t, record(t, a, "late", 1)).N, 2)
}

func TestSlotGivesUpOnAnAbsentActor(t *testing.T) {
	t.Parallel()
	b := join(t, startServer(t), shortLease)
	ok(t, b.remote("never").State().Set(note{N: 1}))
	letter := next(t, b.letters)
	equal(t, letter.To+string(letter.Data), `never{"Text":"","N":1}`)
}

func TestSlotRefusals(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	expose(t, a, "echo", echo)
	ok(t, cluster.Remote[entry, note](b.Node, "echo").State().Set(entry{}))
	fails(t, next(t, b.letters).Reason, cluster.ErrWrongType)
	ok(t, b.remote("echo").Counter(func(int64) note { panic("boom") }).Add(1))
	fails(t, next(t, b.letters).Reason, nil, "boom")

	exits := b.remote("echo").Counter(func(int64) note { runtime.Goexit(); return note{} })
	for range 2 {
		ok(t, exits.Add(1))
		fails(t, next(t, b.letters).Reason, nil, "Goexit")
	}

	fails(t, b.remote("echo").Counter(nil).Add(1), nil, "wrap")
	taken := make(chan struct{}, 2)
	counter := b.remote("nobody").Counter(func(n int64) note { taken <- struct{}{}; return counted(n) })
	fails(t, counter.Add(-1), nil, "negative")
	ok(t, counter.Add(0))
	ok(t, counter.Add(1))
	next(t, taken)
	ok(t, counter.Add(math.MaxInt64))
	fails(t, counter.Add(1), nil, "overflow")

	ok(t, b.Leave(soon(t)))
	for range 2 {
		fails(t, next(t, b.letters).Reason, actor.ErrNotFound)
	}
}

// Each Add waits for a message on the network, so that timing alone merges none.
func TestSumsDoNotPileUpBehindAStuckActor(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	got := record(t, a, "stuck", 0)
	ok(t, b.remote("stuck").Send(note{}))
	eventually(t, "the actor is stuck", func() bool { return a.sys.Stats().Types[0].Handled == 1 })
	tap := must(b.conn.SubscribeSync("cubby.test.v1.actor.stuck"))
	const adds = 8
	counter := b.remote("stuck").Counter(counted)
	for range adds {
		ok(t, counter.Add(1))
		must(tap.NextMsgWithContext(soon(t)))
	}
	ok(t, b.Leave(soon(t))) // which does not wait for the actor
	var sums []int64
	for total := int64(0); total < adds; {
		if n := next(t, got).N; n > 0 {
			sums, total = append(sums, n), total+n
		}
	}
	if len(sums) > 4 || len(b.letters) > 0 {
		t.Fatalf("the sums %v, and %d dead letters", sums, len(b.letters))
	}
}

func TestSumWaitsForAStuckActorPastTwoLeases(t *testing.T) {
	t.Parallel()
	p := join(t, startServer(t), shortLease)
	stuck, taken := within(t, 2*shortLease+time.Second), make(chan struct{}, 1)
	var offered atomic.Int64 // when last
	must(p.conn.Subscribe("cubby.test.v1.actor.stuck", func(m *nats.Msg) {
		if offered.Store(time.Now().UnixNano()); stuck.Err() == nil {
			_ = m.RespondMsg(&nats.Msg{Header: nats.Header{"Cubby-Status": {"busy"}}, Data: []byte(`{"text":"actor: mailbox full"}`)})
		} else if m.Respond(nil) == nil && len(taken) == 0 {
			taken <- struct{}{}
		}
	}))
	ok(t, p.remote("stuck").Counter(counted).Add(1))
	select {
	case <-taken:
	case letter := <-p.letters: // which is right only if the machine stood still
		if errors.Is(letter.Reason, actor.ErrFull) && time.Since(time.Unix(0, offered.Load())) < shortLease {
			t.Fatal("the sender gave up on a node that answers")
		}
	case <-soon(t).Done():
		t.Fatal("the sum was not offered again")
	}
}
