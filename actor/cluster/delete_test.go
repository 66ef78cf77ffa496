package cluster_test

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

func TestADeletedKeyGoesAndNothingOldAppliesAgain(t *testing.T) {
	t.Parallel()
	address, s := startServer(t), newScript()
	const lease = 2 * time.Second
	host, heir := join(t, address, lease), join(t, address, lease)
	k, tap := s.serve(t, host), overhear(t, heir)
	must(k.AskOnce(soon(t), "k", "id", step{Add: 1, Set: []cue{{"x", time.Now().Add(time.Hour), step{}}}}))
	oldAsk := overheard(t, tap, "")
	do(t, k, "sender", sendTo("k", step{Add: 10}))
	oldDelivery := overheard(t, tap, "deliver")
	awaitDelivered(t, host, "sender")
	do(t, k, "revived", step{Add: 5, Delete: true})
	equal(t, do(t, k, "revived", step{Add: 1}).Sum, 1)

	fails(t, errOf(k.Ask(soon(t), "k", step{Delete: true, Fail: true})), errScripted)
	equal(t, do(t, k, "k", step{Delete: true, Send: sendTo("friend", step{Log: "bye"}).Send}).Sum, 11)
	r := recordOf(t, host, "account.k")
	equal(t, len(r.Alarms)+len(r.State), 0)
	equal(t, must(k.AskOnce(soon(t), "k", "id", step{Add: 1})).Sum, 1) // from its receipt
	equal(t, peek(t, k, "k").Sum, 0)
	eventually(t, "the record has gone", func() bool { return countStored(t, host, "account.k") == 0 })
	equal(t, countStored(t, host, "=horizon.>"), 1)

	ok(t, host.Leave(soon(t))) // so that nothing is remembered in memory
	k = s.serve(t, heir)
	equal(t, repeat(t, heir, oldAsk), "forgotten")
	equal(t, repeat(t, heir, oldDelivery), "forgotten")
	equal(t, peek(t, k, "k").Sum, 0)
	awaitRecord(t, heir, "k", "is to go again", func(r format.Record) bool { return r.Deleted != 0 })

	// The new key's messages must not be taken for those of the old, nor the sender's for old copies.
	do(t, k, "k", sendTo("friend", step{Log: " hello"}))
	do(t, k, "sender", sendTo("k", step{Add: 100}))
	awaitState(t, heir, "friend", `{"Sum":0,"Log":"bye hello"}`)
	awaitState(t, heir, "k", `{"Sum":100}`)
	equal(t, peek(t, k, "revived").Sum, 1)
}

func listed(t testing.TB, k scripts, after string, size int) (pages [][]string) {
	t.Helper()
	for page, err := range k.List(soon(t), after, size) {
		ok(t, err)
		pages = append(pages, page)
	}
	return pages
}

func TestListHasTheKeysWithAStateInOrder(t *testing.T) {
	t.Parallel()
	s := newScript()
	host, client := pair(t)
	k := s.serve(t, host, actor.WithIdleTimeout(time.Millisecond))
	equal(t, len(listed(t, k, "", 2)), 0)
	for _, key := range []string{"é", "c.*", "a", "deleted", "b", "purged", "z"} {
		do(t, k, key, alarm("x", time.Now().Add(time.Hour), step{}))
	}
	do(t, k, "deleted", step{Delete: true})
	ok(t, host.bucket(t, "state").Purge(soon(t), "account.purged"))
	peek(t, k, "read")
	fails(t, errOf(k.Ask(soon(t), "failed", step{Fail: true})), errScripted)
	must(host.bucket(t, "state").PutString(soon(t), "account.unreadable", "\x03"))
	must(host.bucket(t, "state").PutString(soon(t), "accounts.other", "\x03"))
	ok(t, host.Leave(soon(t)))

	k = client.scripts()
	equal(t, fmt.Sprint(listed(t, k, "", 2)), "[[a b] [c.* unreadable] [z é]]")
	equal(t, fmt.Sprint(listed(t, k, "b", 3)), "[[c.* unreadable z] [é]]")
	for page, err := range k.List(soon(t), "", 1) {
		equal(t, fmt.Sprint(page, err), "[a] <nil>")
		break
	}
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	var errs []error
	for _, pages := range []func(func([]string, error) bool){k.List(soon(t), "", 0), k.List(ended, "", 1), scripts{}.List(soon(t), "", 1)} {
		for _, err := range pages {
			errs = append(errs, err)
		}
	}
	fails(t, errs[0], nil, "size")
	fails(t, errs[1], context.Canceled)
	fails(t, errs[2], actor.ErrStopped)
}

func TestListGoesPastTheServersPage(t *testing.T) {
	if t.Parallel(); testing.Short() {
		t.Skip("it stores 100,500 keys")
	}
	p := join(t, startServerProcess(t).direct, longLease)
	value := (&format.Record{Version: 2, Codec: "json", State: []byte("{}")}).Bytes()
	putMany(t, p, 100_500, func(i int) (string, []byte) { return fmt.Sprintf("account.%06d", i), value })
	keys := slices.Concat(listed(t, p.scripts(), "098899", 500)...)
	equal(t, len(keys), 1600)
	equal(t, len(slices.Compact(keys)), 1600)
}

func TestVersion2WaitsForOlderHosts(t *testing.T) {
	t.Parallel()
	s := newScript()
	host, _ := pair(t)
	gone := olderHost(t, host)
	k := s.serve(t, host)
	must(k.AskOnce(soon(t), "k", "id", step{Add: 1}))
	for _, m := range []step{sendTo("b", step{}), alarm("x", time.Now(), step{}), {Delete: true}} {
		fails(t, errOf(k.Ask(soon(t), "k", m)), cluster.ErrFormat, "version 2")
	}
	equal(t, recordOf(t, host, "account.k").Version, 1)

	gone()
	eventually(t, "the older host is seen to be gone", func() bool { return errOf(k.Ask(soon(t), "r", sendTo("k", step{Add: 10}))) == nil })
	awaitState(t, host, "k", `{"Sum":11}`)
	equal(t, recordOf(t, host, "account.k").Version, 2)
	equal(t, must(k.AskOnce(soon(t), "k", "id", step{Add: 1})).Sum, 1)

	do(t, k, "plain", step{Add: 1}) // the older host may yet come back
	equal(t, recordOf(t, host, "account.plain").Version, 1)
}
