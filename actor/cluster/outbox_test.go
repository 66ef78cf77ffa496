package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

func TestEnqueuedMessagesArriveOnceAndInOrder(t *testing.T) {
	t.Parallel()
	s := newScript()
	a, b := pair(t)
	k := s.serve(t, a, actor.WithIdleTimeout(time.Millisecond))
	s.serve(t, b, actor.WithIdleTimeout(time.Millisecond))
	var steps []step
	want := strings.Join(numbered(" ", 600), "")
	for _, text := range numbered(" ", 600) {
		steps = append(steps, step{Log: text})
	}
	for chunk := range slices.Chunk(steps, 300) {
		do(t, k, "a é.*", sendTo("b", chunk...))
		do(t, k, "c", sendTo("c", chunk...))
	}
	fails(t, errOf(k.Ask(soon(t), "c", step{Send: sendTo("b", step{Log: "!"}).Send, Fail: true})), errScripted)
	must(k.Read(soon(t), "c", sendTo("b", step{Log: "!"})))
	awaitDelivered(t, a, "a=20=C3=A9=2E=2A")
	awaitDelivered(t, a, "c")
	equal(t, peek(t, k, "b").Log, want)
	equal(t, peek(t, k, "c").Log, want)
	eventually(t, "the index is empty", func() bool { return countStored(t, a, "=wake.>") == 0 })
}

// The target applies the message, and the sender's node never hears of that.
func TestAnOutboxOutlivesItsNodeWithNobodyTouchingIt(t *testing.T) {
	t.Parallel()
	address, s := startServer(t), newScript()
	first := join(t, address, shortLease)
	observer := join(t, address, shortLease)
	do(t, s.serve(t, first), "a", sendTo("b", step{Log: "1"}, step{Log: "2", Hook: "stall"}, step{Log: "3"}))
	next(t, s.stalled)
	awaitState(t, observer, "b", `{"Sum":0,"Log":"1"}`)
	first.conn.Close()
	close(s.resume)
	s.serve(t, observer)
	awaitDelivered(t, observer, "a")
	equal(t, peek(t, observer.scripts(), "b").Log, "123")
}

func TestAMessageWaitsForItsKindAndHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	s, p := newScript(), join(t, startServer(t), shortLease)
	s.hook = func(ctx context.Context, _, _ string) error {
		return cluster.Keys[int, int](p.Node, "sum").Enqueue(ctx, "k", 5)
	}
	k := s.serve(t, p)
	do(t, k, "a", step{Hook: "x"})
	do(t, k, "a", sendTo("b", step{Add: 1}))
	awaitState(t, p, "b", `{"Sum":1}`)
	awaitRecord(t, p, "a", "has put the message off", func(r format.Record) bool { return len(r.Outbox) == 1 && r.Outbox[0].Due != 0 })
	sums := must(cluster.Serve(soon(t), p.Node, "sum", func(string) adder { return adder{} }))
	awaitDelivered(t, p, "a")
	equal(t, must(sums.Read(soon(t), "k", 0)), 5)
}

func TestFailingMessagesAndAlarmsAreRetriedAndThenDeadLetters(t *testing.T) {
	t.Parallel()
	s := newScript()
	var tries atomic.Int32
	s.hook = func(_ context.Context, _, name string) error {
		if name == "panic" {
			panic("boom")
		}
		if tries.Add(1) == 1 {
			return errScripted
		}
		return nil
	}
	host, _ := pair(t, cluster.WithRetryTime(time.Second))
	k := s.serve(t, host)
	began := time.Now()
	do(t, k, "a", sendTo("b", step{Log: "1", Hook: "once"}, step{Log: "!", Fail: true}, step{Log: "2"}, step{Log: "!", Hook: "panic"}, step{Log: "3"}))
	fails(t, next(t, host.letters).Reason, errScripted)
	equal(t, time.Since(began) >= time.Second, true)
	letter := next(t, host.letters)
	fails(t, letter.Reason, nil, "boom")
	equal(t, letter.Key+string(letter.Data), `b{"Log":"!","Hook":"panic"}`)
	awaitDelivered(t, host, "a")
	equal(t, peek(t, k, "b").Log, "123")

	tries.Store(0)
	do(t, k, "c", step{Set: []cue{{"bad", time.Time{}, step{Log: "!", Fail: true}}, {"good", time.Now(), step{Log: "1", Hook: "once"}}}})
	fails(t, next(t, host.letters).Reason, errScripted)
	awaitRecord(t, host, "c", "has no alarms", func(r format.Record) bool { return len(r.Alarms) == 0 })
	equal(t, peek(t, k, "c").Log, "1")
	equal(t, len(host.letters), 0)
}

func TestEffectsPastTheLimitsAreRefused(t *testing.T) {
	t.Parallel()
	s := newScript()
	host, _ := pair(t)
	other := must(cluster.Join(soon(t), host.sys, host.conn, "other"))
	defer func() { ok(t, other.Leave(soon(t))) }()
	nowhere, later := cluster.Keys[string, int](host.Node, "nowhere"), time.Now().Add(time.Hour)
	text := func(size int) string { return strings.Repeat("x", size) }
	times := func(count int, f func(int) error) (err error) {
		for i := 0; i < count && err == nil; i++ {
			err = f(i)
		}
		return err
	}
	s.hook = func(ctx context.Context, _, name string) error {
		switch name {
		case "fill":
			return errors.Join(times(1024, func(int) error { return nowhere.Enqueue(ctx, "k", "") }),
				times(256, func(i int) error { return cluster.SetAlarm(ctx, fmt.Sprint(i), later, step{}) }))
		case "bytes":
			return times(3, func(int) error { return nowhere.Enqueue(ctx, "k", text(100<<10)) })
		case "large":
			return nowhere.Enqueue(ctx, "k", text(256<<10))
		case "type":
			return cluster.SetAlarm(ctx, "x", later, 5)
		case "deleted":
			return cluster.SetAlarm(ctx, "x", later, step{})
		}
		return cluster.Keys[step, diary](other, "account").Enqueue(ctx, "k", step{})
	}
	k := s.serve(t, host)
	ask := func(key string, m step) error { return errOf(k.Ask(soon(t), key, m)) }
	do(t, k, "full", step{Hook: "fill"})
	fails(t, ask("full", sendTo("k", step{})), actor.ErrFull, "outbox", "1024")
	fails(t, ask("full", alarm("new", later, step{})), actor.ErrFull, "alarms", "256")
	ok(t, ask("full", alarm("7", later, step{})))
	fails(t, ask("k", step{Hook: "bytes"}), actor.ErrFull, "262144 bytes")
	fails(t, ask("k", step{Hook: "large"}), cluster.ErrTooLarge, "262144 bytes")
	fails(t, ask("k", alarm("x", later, step{Log: text(64 << 10)})), cluster.ErrTooLarge, "65536 bytes")
	fails(t, ask("k", step{Hook: "type"}), cluster.ErrWrongType, "int")
	fails(t, ask("k", step{Hook: "namespace"}), nil, `"other"`)
	fails(t, ask("k", step{Delete: true, Hook: "deleted"}), nil, "deleted")
	fails(t, ask("k", alarm("", later, step{})), nil, "256")
	fails(t, ask("k", sendTo("", step{})), nil, "256")
	fails(t, scripts{}.Enqueue(t.Context(), "k", step{}), actor.ErrStopped)
	r := recordOf(t, host, "account.k")
	equal(t, r.Payload(), 0)
}

func TestManySendersLeaveBoundedBookkeeping(t *testing.T) {
	t.Parallel()
	const senders = 700
	host, client := pair(t)
	k, tap := newScript().serve(t, host), overhear(t, client)
	do(t, k, "first", sendTo("hub", step{Add: 1}))
	old := overheard(t, tap, "deliver")
	ok(t, tap.Unsubscribe())
	awaitDelivered(t, host, "first")
	equal(t, repeat(t, client, old), "")

	forAll(t, numbered("s", senders), func(key string) error { return errOf(k.Ask(soon(t), key, sendTo("hub", step{Add: 1}))) })
	for _, key := range numbered("s", senders) {
		awaitDelivered(t, host, key)
	}
	if kept := len(recordOf(t, host, "account.hub").Senders); kept > 512 {
		t.Fatalf("the key has %d senders", kept)
	}
	equal(t, repeat(t, client, old), "forgotten")
	do(t, k, "first", sendTo("hub", step{Add: 1}))
	awaitDelivered(t, host, "first")
	equal(t, peek(t, k, "hub").Sum, senders+2)
}

// The sender's record is put back as it was before it noted the delivery, as if its node had died then.
func TestASenderThatMayDeliverAgainIsNotForgotten(t *testing.T) {
	t.Parallel()
	s := newScript()
	host, _ := pair(t)
	k := s.serve(t, host)
	do(t, k, "first", sendTo("hub", step{Add: 1000, Hook: "stall"}))
	next(t, s.stalled)
	before := recordOf(t, host, "account.first")
	close(s.resume)
	awaitDelivered(t, host, "first")
	before.Outbox[0].Due = time.Now().Add(time.Hour).UnixMicro()
	must(host.bucket(t, "state").Put(soon(t), "account.first", before.Bytes()))

	forAll(t, numbered("s", 200), func(key string) error { return errOf(k.Ask(soon(t), key, sendTo("hub", step{Add: 1}))) })
	awaitState(t, host, "hub", `{"Sum":1200}`)
	eventually(t, "senders are forgotten", func() bool { do(t, k, "hub", step{}); return recordOf(t, host, "account.hub").Floor > 0 })
	equal(t, recordOf(t, host, "account.hub").Senders[0].Key, "account.first")
}

func TestTransfersBalanceOnThreeReplicasThroughFailures(t *testing.T) {
	t.Parallel()
	servers, addresses := startThreeServers(t)
	s := newScript()
	client := join(t, addresses, 5*time.Second, cluster.WithReplicas(3))
	doomed := join(t, addresses, 5*time.Second)
	s.serve(t, doomed)
	k, keys := s.serve(t, client), numbered("k", 8)
	equal(t, peek(t, k, "absent").Sum, 0)
	transfer := func(round int) {
		forAll(t, keys, func(key string) error {
			to := keys[(slices.Index(keys, key)+round)%len(keys)]
			m := step{Add: -3, Send: sendTo(to, step{Add: 1}, alarm(fmt.Sprint(round), time.Now().Add(time.Second), step{Add: 2})).Send}
			return errOf(k.AskOnce(soon(t), key, fmt.Sprint(round), m))
		})
	}
	transfer(1)
	transfer(2)
	doomed.conn.Close()
	transfer(3)
	servers["s1"].crash()
	transfer(4)
	eventually(t, "every key has its money back", func() bool {
		return !slices.ContainsFunc(keys, func(key string) bool { return peek(t, k, key).Sum != 0 })
	})
	for _, key := range keys {
		awaitRecord(t, client, key, "has nothing left to do", func(r format.Record) bool { return len(r.Outbox)+len(r.Alarms) == 0 })
		equal(t, peek(t, k, key).Sum, 0)
	}
}
