package cluster_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
)

func TestANameHasOneActor(t *testing.T) {
	t.Parallel()
	address := startServer(t)
	var results []<-chan error
	start := make(chan struct{})
	for range 4 {
		p := join(t, address, longLease)
		for range 2 {
			results = append(results, background(func() error {
				<-start
				return cluster.Expose(soon(t), p.Node, "only", must(actor.SpawnFunc(p.sys, echo)), wrapNote)
			}))
		}
	}
	close(start)
	won := 0
	for _, result := range results {
		if err := next(t, result); err == nil {
			won++
		} else {
			fails(t, err, actor.ErrNameTaken, "only")
		}
	}
	equal(t, won, 1)
}

func TestANameIsFreeOnceItsActorHasEnded(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	first := expose(t, a, "name", echo)
	first.Stop()
	next(t, first.Done())
	second := expose(t, a, "name", echo) // on the same node, at once
	ok(t, errOf(b.remote("name").Ask(soon(t), note{})))

	second.Stop()
	ok(t, b.remote("name").Wait(soon(t)))
	expose(t, b, "name", echo) // on another, as soon as it hears
	ok(t, errOf(a.remote("name").Ask(soon(t), note{})))
}

// watch has an actor on p watch name, and returns once the watch has settled on the
// name's holder, which it shows by a write to the probe key.
func watch(t *testing.T, p *peer, name string) <-chan error {
	probes := must(p.conn.SubscribeSync("$KV.cubby_test_leases.probe"))
	defer probes.Unsubscribe() //nolint:errcheck // the connection is open
	ends := make(chan error, 2)
	ok(t, must(actor.SpawnFunc(p.sys, func(c *actor.Context[*error], end *error) error {
		if end == nil {
			return errOf(cluster.Watch(c, p.remote(name), func(err error) *error { return &err }))
		}
		ends <- *end
		return nil
	})).Send(nil))
	must(probes.NextMsgWithContext(soon(t)))
	return ends
}

func TestWatch(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	fails(t, next(t, watch(t, b, "nobody")), actor.ErrNotFound)

	ref := expose(t, a, "stops", echo)
	ends := watch(t, b, "stops")
	ok(t, errOf(b.remote("stops").Ask(soon(t), note{})))
	equal(t, len(ends), 0)
	ref.Stop()
	ok(t, next(t, ends))

	expose(t, a, "fails", func(*actor.Context[noted], noted) error { return errOverdrawn }, actor.WithRestart(actor.RestartPolicy{}))
	ends = watch(t, b, "fails")
	ok(t, b.remote("fails").Send(note{}))
	fails(t, next(t, ends), errOverdrawn)
	fails(t, b.remote("fails").Wait(soon(t)), errOverdrawn) // a late watcher hears too

	ref = expose(t, a, "leaves", echo)
	ends = watch(t, b, "leaves")
	ok(t, a.Leave(soon(t)))
	fails(t, next(t, ends), cluster.ErrLeft)
	ok(t, ref.Send(noted{})) // the actor lives on
}

func TestWatchEndsWithItsWatcher(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	expose(t, a, "echo", echo)
	before := b.conn.NumSubscriptions()
	ends := watch(t, b, "echo")
	ok(t, b.sys.Shutdown(soon(t)))
	eventually(t, "the watch has unsubscribed", func() bool { return b.conn.NumSubscriptions() == before })
	equal(t, len(ends), 0)

	ctx, cancel := context.WithCancel(soon(t))
	waited := background(func() error { return b.remote("echo").Wait(ctx) })
	cancel()
	fails(t, next(t, waited), context.Canceled)
	waited = background(func() error { return b.remote("echo").Wait(soon(t)) })
	ok(t, b.Leave(soon(t)))
	fails(t, next(t, waited), cluster.ErrLeft)
}

func TestWatchSeesAKilledNode(t *testing.T) {
	t.Parallel()
	address := startServer(t)
	p := join(t, address, steadyLease)
	node := startNode(t, address, "doomed")
	ends := watch(t, p, "doomed")
	node.kill()
	fails(t, next(t, ends), cluster.ErrLost)
}

func TestANameThatWasLostStaysWithItsNewActor(t *testing.T) {
	t.Parallel()
	address := startServer(t)
	wire := startProxy(t, address)
	a, b := join(t, wire.address, steadyLease), join(t, address, steadyLease)
	old := record(t, a, "name", 1024)
	wire.point("")
	heir := must(actor.SpawnFunc(b.sys, echo))
	eventually(t, "the name is free", func() bool {
		err := cluster.Expose(soon(t), b.Node, "name", heir, wrapNote)
		if !errors.Is(err, actor.ErrNameTaken) {
			ok(t, err)
		}
		return err == nil
	})
	wire.point(address)
	eventually(t, "the old node reaches the new actor", func() bool { return errOf(a.remote("name").Ask(within(t, shortLease), note{})) == nil })
	equal(t, len(old), 0)

	heir.Stop()
	eventually(t, "the old actor has the name again", func() bool {
		ok(t, b.remote("name").Send(note{}))
		return len(old) > 0
	})
}

func TestLeaveAnswersTheAsksUnderWay(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	replies := make(chan actor.Reply[note], 1)
	expose(t, a, "slow", func(_ *actor.Context[noted], m noted) error { replies <- m.reply; return nil })
	answer := background(func() note { return must(b.remote("slow").Ask(soon(t), note{})) })
	reply := next(t, replies)
	left := background(func() error { return a.Leave(soon(t)) })
	eventually(t, "the node is leaving", func() bool { return a.remote("x").Signal(note{}).Raise() != nil })
	reply.Send(note{N: 7})
	equal(t, next(t, answer).N, 7)
	ok(t, next(t, left))
	fails(t, errOf(b.remote("slow").Ask(soon(t), note{})), actor.ErrNotFound)
}

func TestJoinUsesTheCallersCredentials(t *testing.T) {
	t.Parallel()
	address := startServer(t, func(o *server.Options) { o.Username, o.Password = "user", "secret" })
	fails(t, errOf(dial(address)), nil, "Authorization")
	p := join(t, "nats://user:secret@"+address, longLease)
	equal(t, add(t, must(newBank().serve(soon(t), p.Node, "a")), "k", 1).Sum, 1)
}

// The owner forgets an ask when its asker does, so unanswered ones neither pile up nor
// hold Leave up, and their timeouts do not reach the asks that follow.
func TestUnansweredAsksEndWithTheirDeadlines(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	expose(t, a, "picky", func(c *actor.Context[noted], m noted) error {
		if m.N == 0 {
			return nil
		}
		return echo(c, m)
	})
	for i := range int64(20) {
		fails(t, errOf(b.remote("picky").Ask(within(t, 5*time.Millisecond), note{})), context.DeadlineExceeded)
		equal(t, must(b.remote("picky").Ask(soon(t), note{N: i + 1})).N, i+1)
	}
	ok(t, a.Leave(soon(t)))
}
