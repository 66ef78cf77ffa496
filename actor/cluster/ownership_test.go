package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
)

func TestAddingANodeLeavesOneLiveOwner(t *testing.T) {
	t.Parallel()
	b := newBank()
	first, second := served(t, b)
	const keys = 120
	for i := range keys {
		add(t, first.accounts(), fmt.Sprint(i), 1)
	}
	must(b.serve(soon(t), second.Node, "b"))
	moved := 0
	for i := range keys {
		got := add(t, second.accounts(), fmt.Sprint(i), 1)
		equal(t, got.Sum, 2)
		if got.Node == "b" {
			moved++
		}
	}
	if moved < keys/5 || moved > keys*4/5 { // more than six standard deviations
		t.Errorf("%d of %d keys moved to the second of two nodes", moved, keys)
	}
	live, _, shared := b.counts()
	equal(t, live, keys)
	equal(t, shared, 0)
}

func TestTimeoutLeavesOwnershipAlone(t *testing.T) {
	t.Parallel()
	b := newBank()
	host, other := served(t, b)
	must(b.serve(soon(t), other.Node, "b"))
	k := other.accounts()
	key := keysOn(t, k, "a")["a"]
	owner := stored(t, host, "account."+key)["owner"]
	_, starts, _ := b.counts()
	slow := background(func() error { return errOf(k.Ask(soon(t), key, entry{Add: 1, Then: "stall on a"})) })
	next(t, b.stalled)

	err := errOf(k.Ask(within(t, 100*time.Millisecond), key, entry{}))
	fails(t, err, context.DeadlineExceeded)
	err = errOf(k.Read(within(t, 100*time.Millisecond), key, entry{}))
	fails(t, err, context.DeadlineExceeded)
	equal(t, errors.Is(err, cluster.ErrInDoubt), false)

	close(b.resume)
	ok(t, next(t, slow))
	equal(t, read(t, k, key).Node, "a")
	equal(t, stored(t, host, "account."+key)["owner"], owner)
	_, after, _ := b.counts()
	equal(t, after, starts)
}

func TestPassivationKeepsStateAndOrder(t *testing.T) {
	t.Parallel()
	b := newBank()
	host, _ := served(t, b, actor.WithIdleTimeout(time.Millisecond))
	k := host.accounts()
	for round := range int64(30) {
		ok(t, k.Send("k", entry{Add: 2}))
		ok(t, k.Send("k", entry{Add: -2})) // overdrawn, if it overtook the first
		ok(t, k.Send("k", entry{Add: 1}))
		equal(t, add(t, k, "k", -1).Sum, 0)
		if round%3 == 0 {
			eventually(t, "the actor is passivated", b.idle)
		}
	}
	if _, starts, shared := b.counts(); starts < 10 || shared != 0 || len(host.letters) != 0 {
		t.Fatalf("%d starts, %d beside a live owner, %d dead letters", starts, shared, len(host.letters))
	}
}

func TestLeaveFinishesAndHandsOver(t *testing.T) {
	t.Parallel()
	b := newBank()
	host, heir := served(t, b)
	k := heir.accounts()
	slow := background(func() balance { return must(k.Ask(soon(t), "busy", entry{Add: 1, Then: "stall on a"})) })
	next(t, b.stalled)
	must(b.serve(soon(t), heir.Node, "b"))
	idle := keysOn(t, k, "a")["a"]
	left := background(func() error { return host.Leave(soon(t)) })

	// One busy key holds up neither the others nor, with this lease, the test.
	eventually(t, "the idle key has moved", func() bool { return read(t, k, idle).Node == "b" })
	equal(t, len(left), 0)
	close(b.resume)
	equal(t, next(t, slow).Node, "a")
	ok(t, next(t, left))
	equal(t, add(t, k, "busy", 1).Sum, 2)
	_, _, shared := b.counts()
	equal(t, shared, 0)
}

func TestLeaveGivesUpOnAStuckActor(t *testing.T) {
	t.Parallel()
	b := newBank()
	host, client := served(t, b)
	ok(t, host.accounts().Send("k", entry{Add: 1, Then: "wait"}))
	next(t, b.stalled)
	fails(t, host.Leave(within(t, 50*time.Millisecond)), context.DeadlineExceeded)
	eventually(t, "the actor has stopped", b.idle)
	equal(t, stored(t, client, "account.k")["state"], nil)
}

func TestShutdownHandsOver(t *testing.T) {
	t.Parallel()
	host, heir := served(t, newBank())
	add(t, heir.accounts(), "k", 1)
	ok(t, host.sys.Shutdown(soon(t)))
	k := must(newBank().serve(soon(t), heir.Node, "b"))
	equal(t, add(t, k, "k", 1).Sum, 2)
}

// The sends are large, so that the host is still decoding them when Leave begins.
func TestLeaveHandlesTheNodesEarlierSends(t *testing.T) {
	t.Parallel()
	host, heir := served(t, newBank())
	const sends = 40
	for range sends {
		ok(t, host.accounts().Send("k", entry{Add: 1, Then: strings.Repeat("é", 10_000)}))
	}
	ok(t, host.Leave(soon(t)))
	equal(t, read(t, must(newBank().serve(soon(t), heir.Node, "b")), "k").Sum, sends)
}
