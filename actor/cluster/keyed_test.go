package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
)

func TestFailuresLeaveTheStateAlone(t *testing.T) {
	t.Parallel()
	b := newBank()
	host, _ := served(t, b)
	k := host.accounts()
	add(t, k, "k", 5)
	fails(t, errOf(k.Ask(soon(t), "k", entry{Add: -6})), errOverdrawn, "k: overdrawn")
	equal(t, must(k.Read(soon(t), "k", entry{Add: 100})).Sum, 105)
	_, starts, _ := b.counts()
	equal(t, starts, 1)

	fails(t, errOf(k.Ask(soon(t), "k", entry{Add: 1, Then: "panic"})), nil, "boom")
	fails(t, errOf(k.Ask(soon(t), "k", entry{Add: 1, Then: "exit"})), nil, "Goexit")
	ok(t, k.Send("k", entry{Add: -6}))
	letter := next(t, host.letters)
	fails(t, letter.Reason, errOverdrawn)
	equal(t, letter.To+"/"+letter.Key, "account/k")

	equal(t, read(t, k, "k").Sum, 5)
	_, starts, shared := b.counts()
	equal(t, starts, 3)
	equal(t, shared, 0)
}

func TestFailedStartIsTriedAgain(t *testing.T) {
	t.Parallel()
	b := newBank()
	var tries atomic.Int32
	b.onStart = func() error {
		switch tries.Add(1) {
		case 1:
			return errOverdrawn
		case 2:
			panic("boom")
		}
		return nil
	}
	_, client := served(t, b)
	k := client.accounts()
	fails(t, errOf(k.Ask(soon(t), "k", entry{Add: 1})), errOverdrawn)
	fails(t, errOf(k.Ask(soon(t), "k", entry{Add: 1})), nil, "boom")
	equal(t, add(t, k, "k", 1).Sum, 1)
}

func TestFullKeyAndAbsentKind(t *testing.T) {
	t.Parallel()
	b := newBank()
	host, _ := served(t, b, actor.WithCapacity(1))
	k := host.accounts()
	ok(t, k.Send("k", entry{Then: "stall on a"}))
	next(t, b.stalled)
	ok(t, k.Send("k", entry{}))
	err := errOf(k.Ask(soon(t), "k", entry{}))
	close(b.resume)
	fails(t, err, actor.ErrFull)

	absent := cluster.Keys[entry, balance](host.Node, "absent")
	fails(t, absent.Send("k", entry{}), actor.ErrNotFound, "absent")
	err = errOf(absent.Ask(within(t, 2*time.Second), "k", entry{}))
	fails(t, err, actor.ErrNotFound, "absent")
	fails(t, err, context.DeadlineExceeded)
	equal(t, errors.Is(err, cluster.ErrInDoubt), false)
}

func TestOddTextStaysText(t *testing.T) {
	t.Parallel()
	host, client := served(t, newBank())
	texts := []string{
		"a", "A", "a.b", "a b", "a_b", "a=2Eb", "a%2Eb", "*", ">", "a.*", "a.>", ".", "..", "/", "a\r\nPUB x 0", "\x00", "\xff",
		"ключ", "键", "é", "e\u0301", " a", "a ", "k.leaving", strings.Repeat(".", 256),
	}
	for i, text := range texts {
		expose(t, host, text, func(_ *actor.Context[noted], m noted) error { m.reply.Send(note{N: int64(i)}); return nil })
		equal(t, add(t, client.accounts(), text, int64(i+1)).Sum, int64(i+1))
		equal(t, must(client.accounts().AskOnce(soon(t), "ids", text, entry{Add: 1})).Sum, int64(i+1))
		kind := must(cluster.Serve(soon(t), host.Node, text, func(key string) *account { return &account{newBank(), key, key} }))
		got := add(t, kind, text, 1)
		equal(t, fmt.Sprint(got.Sum, got.Node), "1"+strings.ToValidUTF8(text, "\uFFFD"))
	}
	for i, text := range texts {
		equal(t, must(client.remote(text).Ask(soon(t), note{})).N, int64(i))
		equal(t, read(t, client.accounts(), text).Sum, int64(i+1))
	}
}

func TestNamespacesAreApart(t *testing.T) {
	t.Parallel()
	host, _ := served(t, newBank())
	expose(t, host, "echo", echo)
	add(t, host.accounts(), "k", 1)
	other := must(cluster.Join(soon(t), host.sys, host.conn, "other"))
	defer func() { ok(t, other.Leave(soon(t))) }()
	fails(t, errOf(cluster.Remote[note, note](other, "echo").Ask(soon(t), note{})), actor.ErrNotFound)
	equal(t, read(t, must(newBank().serve(soon(t), other, "b")), "k").Sum, 0)
}

func TestSameIDAppliesOnce(t *testing.T) {
	t.Parallel()
	host, heir := served(t, newBank())
	var wg sync.WaitGroup
	for _, p := range []*peer{host, heir, host, heir} {
		wg.Go(func() {
			if got, err := p.accounts().AskOnce(soon(t), "k", "first", entry{Add: 5}); got.Sum != 5 {
				t.Errorf("got %v, %v", got, err)
			}
		})
	}
	wg.Wait()
	k := heir.accounts()
	fails(t, errOf(k.AskOnce(soon(t), "k", "too much", entry{Add: -9})), errOverdrawn)
	add(t, k, "k", 10)

	ok(t, host.Leave(soon(t)))
	must(newBank().serve(soon(t), heir.Node, "b"))
	equal(t, must(k.AskOnce(soon(t), "k", "first", entry{Add: 5})).Sum, 5)
	fails(t, errOf(k.AskOnce(soon(t), "k", "too much", entry{Add: -9})), errOverdrawn) // though it now could
	equal(t, read(t, k, "k").Sum, 15)
}

// The state and the answer are each within the limit, and no record holds both.
func TestSendFitsAfterALargeAnswer(t *testing.T) {
	t.Parallel()
	host, _ := pair(t)
	size := int(host.conn.MaxPayload()) * 9 / 20
	k := must(newBank().serve(soon(t), host.Node, strings.Repeat("a", size))) // each answer has the label
	add(t, k, "k", 1)
	ok(t, k.Send("k", entry{Add: 10, Pad: size}))
	equal(t, read(t, k, "k").Sum, 11)
	if stored(t, host, "account.k")["horizon"] == nil {
		t.Fatal("the receipt is gone, and nothing stops a retry of its ask")
	}
}
