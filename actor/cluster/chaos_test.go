package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor/cluster"
)

// threeNodes starts two clients in this process, and nodes a, b and c in their own.
func threeNodes(t *testing.T, addresses string, lease time.Duration, opts ...cluster.Option) (*peer, map[string]*process, *workload) {
	client, other := join(t, addresses, lease, opts...), join(t, addresses, lease, opts...)
	nodes := map[string]*process{}
	for _, label := range []string{"a", "b", "c"} {
		nodes[label] = startNode(t, addresses, label)
	}
	w := startWorkload(t, keysOn(t, client.accounts(), "a", "b", "c"), client.accounts(), other.accounts())
	w.progress()
	return client, nodes, w
}

func TestKilledNodes(t *testing.T) {
	t.Parallel()
	address := startServer(t)
	client, nodes, w := threeNodes(t, address, shortLease)
	nodes["a"].kill()
	w.progress()
	startNode(t, address, "d")
	nodes["b"].kill()
	nodes["c"].kill()
	w.verify(client.accounts())
	for _, key := range w.keys {
		equal(t, read(t, client.accounts(), key).Node, "d")
	}
}

func TestCutConnection(t *testing.T) {
	t.Parallel()
	address := startServer(t)
	nodeWire, clientWire := startProxy(t, address), startProxy(t, address)
	client, shaky := join(t, address, shortLease), join(t, clientWire.address, shortLease)
	startNode(t, nodeWire.address, "a")
	startNode(t, address, "b")
	w := startWorkload(t, keysOn(t, client.accounts(), "a", "b"), client.accounts(), shaky.accounts())
	for range 2 { // briefly, which loses requests and answers but no lease
		w.progress()
		nodeWire.point(address)
		clientWire.point(address)
	}
	nodeWire.point("") // for longer than the lease
	w.progress()
	nodeWire.point(address)
	keysOn(t, client.accounts(), "a")
	w.verify(client.accounts())
}

func TestServerRestart(t *testing.T) {
	t.Parallel()
	s := startServerProcess(t)
	client, _, w := threeNodes(t, s.clients.address, shortLease)
	s.crash()
	s.start(t)
	w.progress()
	s.crash()
	<-within(t, shortLease).Done() // this time every lease runs out
	s.start(t)
	w.verify(client.accounts())
	keysOn(t, client.accounts(), "a", "b", "c")
	for _, name := range []string{"a", "b", "c"} {
		eventually(t, "the name is back", func() bool { return errOf(client.remote(name).Ask(within(t, shortLease), note{})) == nil })
	}
}

func TestLossOfOneServerOfThree(t *testing.T) {
	t.Parallel()
	servers, addresses := startThreeServers(t)
	client, _, w := threeNodes(t, addresses, 5*time.Second, cluster.WithReplicas(3))

	// A replicated bucket words its refusals differently. They must still be refusals.
	t.Run("dependencies", func(t *testing.T) { checkConditionalWrites(t, client.conn, 3) })

	var leader string
	eventually(t, "the state has a leader", func() bool {
		stream, err := must(jetstream.New(client.conn)).Stream(within(t, 5*time.Second), "KV_cubby_test_state")
		if err == nil {
			equal(t, stream.CachedInfo().Config.Replicas, 3)
			leader = stream.CachedInfo().Cluster.Leader
		}
		return leader != ""
	})
	servers[leader].crash()
	w.verify(client.accounts())
}

func TestNodesComeAndGoUnderLoad(t *testing.T) {
	t.Parallel()
	address, b := startServer(t), newBank()
	client, last := join(t, address, longLease), join(t, address, longLease)
	must(b.serve(soon(t), last.Node, "first"))
	w := startWorkload(t, nil, client.accounts())
	for i := range 4 {
		p := join(t, address, longLease)
		must(b.serve(soon(t), p.Node, fmt.Sprint(i)))
		w.progress()
		ok(t, last.Leave(soon(t)))
		last = p
	}
	w.verify(client.accounts())
	if _, starts, shared := b.counts(); shared != 0 || starts <= len(w.keys) {
		t.Fatalf("%d starts, of which %d beside a live owner", starts, shared)
	}
}

// The write gets through and its acknowledgement does not, so the owner cannot know.
func TestLostAcknowledgementAppliesOnce(t *testing.T) {
	t.Parallel()
	address, b := startServer(t), newBank()
	wire := startProxy(t, address)
	host, client := join(t, wire.address, longLease), join(t, address, longLease)
	stops := make(chan error, 16)
	b.onStop = func(cause error) { stops <- cause }
	must(b.serve(soon(t), host.Node, "a"))
	answer := background(func() int64 {
		return must(client.accounts().Ask(soon(t), "k", entry{Add: 5, Then: "stall on a"})).Sum
	})
	next(t, b.stalled)
	state := client.bucket(t, "state")
	claimed := must(state.Get(soon(t), "account.k")).Revision()
	wire.deafen()
	close(b.resume)
	eventually(t, "the write is stored", func() bool { return must(state.Get(soon(t), "account.k")).Revision() > claimed })
	wire.point(address)

	if cause := next(t, stops); cause == nil || errors.Is(cause, context.Canceled) {
		t.Fatalf("the actor stopped with %v", cause)
	}
	equal(t, next(t, answer), 5)
	equal(t, read(t, client.accounts(), "k").Sum, 5)
	equal(t, len(b.stalled), 0) // Receive did not run again
}

// Here the old owner's clock tells it nothing, so only the conditional write stops it.
func TestDeposedOwnerIsFenced(t *testing.T) {
	t.Parallel()
	for name, ask := range map[string]func(accounts, context.Context, string, entry) (balance, error){
		"write": accounts.Ask, "read": accounts.Read,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			old := newBank()
			stops := make(chan error, 16)
			old.onStop = func(cause error) { stops <- cause }
			_, heir := served(t, old)
			k := heir.accounts()
			add(t, k, "k", 1)
			ctx, giveUp := context.WithCancel(soon(t))
			asked := background(func() error { return errOf(ask(k, ctx, "k", entry{Add: 1000, Then: "stall on a"})) })
			next(t, old.stalled)
			giveUp()
			fails(t, next(t, asked), context.Canceled)

			leases := must(must(jetstream.New(heir.conn)).Stream(soon(t), "KV_cubby_test_leases"))
			ok(t, leases.Purge(soon(t)))
			must(newBank().serve(soon(t), heir.Node, "b"))
			equal(t, add(t, k, "k", 10).Sum, 11)

			close(old.resume)
			fails(t, next(t, stops), jetstream.ErrKeyRevisionMismatch)
			equal(t, read(t, k, "k").Sum, 11)
		})
	}
}
