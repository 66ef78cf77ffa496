package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
)

func TestACancelledCallLeavesNoLease(t *testing.T) {
	t.Parallel()
	for name, call := range map[string]func(context.Context, *peer) error{
		"Serve": func(ctx context.Context, p *peer) error { return errOf(newBank().serve(ctx, p.Node, "a")) },
		"Expose": func(ctx context.Context, p *peer) error {
			return cluster.Expose(ctx, p.Node, "echo", must(actor.SpawnFunc(p.sys, echo)), wrapNote)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			address := startServer(t)
			wire := startProxy(t, address)
			p, other := join(t, wire.address, longLease), join(t, address, longLease)
			stalled, resume := wire.stallAt(t, "HPUB $KV.cubby_test_leases.")
			ctx, cancel := context.WithCancel(soon(t))
			called := background(func() error { return call(ctx, p) })
			next(t, stalled)
			cancel()
			fails(t, next(t, called), context.Canceled)
			resume()
			ok(t, p.conn.FlushWithContext(soon(t)))
			eventually(t, "no lease is left", func() bool { return len(heldLeases(t, other)) == 0 })
			ok(t, call(soon(t), other))
		})
	}
}

// A step of the server's clock ends a lease early, as this purge does.
func TestANodeNoticesALeaseThatHasEndedEarly(t *testing.T) {
	t.Parallel()
	address := startServer(t)
	var log nodeLog
	a, b := join(t, address, steadyLease, log.option()), join(t, address, steadyLease)
	expose(t, a, "name", echo)
	ok(t, must(must(jetstream.New(b.conn)).Stream(soon(t), "KV_cubby_test_leases")).Purge(soon(t)))
	log.await(t, "lease lost", "ended early")
	eventually(t, "the name is back", func() bool { return len(heldLeases(t, b)) == 1 })
}

func TestANameThatAnOperatorHasDeletedIsFree(t *testing.T) {
	t.Parallel()
	p, _ := pair(t)
	ok(t, p.bucket(t, "leases").Delete(soon(t), "name.echo"))
	fails(t, p.remote("echo").Wait(soon(t)), actor.ErrNotFound)
	expose(t, p, "echo", echo)
}

func TestLeaveDeliversSlotsToItsOwnActors(t *testing.T) {
	t.Parallel()
	address := startServer(t)
	for range 30 {
		p := join(t, address, longLease)
		var sum, newest int64
		expose(t, p, "sum", func(_ *actor.Context[noted], m noted) error {
			if m.Text == "count" {
				sum += m.N
			} else {
				newest = m.N
			}
			return nil
		})
		counter, state := p.remote("sum").Counter(counted), p.remote("sum").State()
		for i := range int64(100) {
			ok(t, errors.Join(counter.Add(1), state.Set(note{N: i + 1})))
		}
		ok(t, errors.Join(p.Leave(soon(t)), p.sys.Shutdown(soon(t))))
		equal(t, fmt.Sprint(sum, newest, len(p.letters)), "100 100 0")
	}
}

// A forwarder passes each request on to an exposed actor, once its gate is closed.
type forwarder struct {
	gate <-chan struct{}
	to   cluster.Ref[note, note]
}

func (f forwarder) Receive(ctx context.Context, _ *int, n note) (note, error) {
	<-f.gate
	return f.to.Ask(ctx, n)
}

func TestLeaveKeepsItsNamesForItsKeyedActors(t *testing.T) {
	t.Parallel()
	p, observer := pair(t)
	got, gate := record(t, p, "log", 1), make(chan struct{})
	k := must(cluster.Serve(soon(t), p.Node, "forwarder", func(string) forwarder { return forwarder{gate, p.remote("log")} }))
	ok(t, k.Send("k", note{N: 1}))
	left := background(func() error { return p.Leave(soon(t)) })
	eventually(t, "the node is leaving", func() bool { return must(observer.Nodes(soon(t)))[0].Leaving })
	close(gate)
	ok(t, next(t, left))
	equal(t, len(got), 1)
}

// The first value holds up the node until its lease has run out, with the others behind it.
func TestWhatComesAfterALostLeaseMisleadsNobody(t *testing.T) {
	t.Parallel()
	address := startServer(t)
	wire := startProxy(t, address)
	var log nodeLog
	a, b := join(t, wire.address, steadyLease, log.option()), join(t, address, steadyLease, cluster.WithMaxAttempt(time.Second))
	entered, gate := make(chan struct{}, 64), make(chan struct{})
	ok(t, cluster.Expose(soon(t), a.Node, "log", must(actor.SpawnFunc(a.sys, echo)), func(n note, r actor.Reply[note]) noted {
		entered <- struct{}{}
		<-gate
		return wrapNote(n, r)
	}))
	tap := must(a.conn.SubscribeSync("cubby.test.v1.actor.log"))
	ok(t, a.conn.FlushWithContext(soon(t)))
	ok(t, b.remote("log").Counter(counted).Add(5))
	next(t, entered)
	var repeat *nats.Msg
	for range 2 {
		repeat = must(tap.NextMsgWithContext(soon(t)))
	}
	equal(t, repeat.Header.Get("Cubby-Op"), "counter")
	ok(t, b.remote("log").Send(note{Text: "late"}))
	for repeat.Reply != "" {
		repeat = must(tap.NextMsgWithContext(soon(t)))
	}
	ok(t, a.conn.FlushWithContext(soon(t)))
	wire.point("")
	log.await(t, "lease lost")
	close(gate)

	letter := next(t, a.letters)
	equal(t, string(letter.Data), `{"Text":"late","N":0}`) // and not the sum, which the actor has
	fails(t, letter.Reason, cluster.ErrLost)
	fails(t, letter.Reason, cluster.ErrInDoubt)
	wire.point(address)
	ok(t, errors.Join(b.Leave(soon(t)), a.Leave(soon(t))))
	equal(t, len(a.letters), 0)
	for len(b.letters) > 0 {
		fails(t, (<-b.letters).Reason, cluster.ErrInDoubt)
	}
}

func TestALeaveThatRunsOutOfTimeStillFreesItsNames(t *testing.T) {
	t.Parallel()
	p, heir := pair(t)
	record(t, p, "log", 1)
	gate := make(chan struct{})
	defer close(gate)
	k := must(cluster.Serve(soon(t), p.Node, "forwarder", func(string) forwarder { return forwarder{gate, p.remote("log")} }))
	ok(t, k.Send("k", note{N: 1}))
	// The deadline is near, and yet never ends the context, so a slow machine changes nothing.
	ctx, cancel := context.WithCancel(soon(t))
	left := background(func() error { return p.Leave(lateContext{ctx}) })
	fails(t, heir.remote("log").Wait(soon(t)), cluster.ErrLeft)
	cancel()
	fails(t, next(t, left), context.Canceled)
}

type lateContext struct{ context.Context }

func (lateContext) Deadline() (time.Time, bool) { return time.Now().Add(100 * time.Millisecond), true }
