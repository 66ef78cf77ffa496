package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
)

func TestSendsArriveInOrderAndBeforeLaterAsks(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	const count = 2000
	got, ref := record(t, a, "log", count), b.remote("log")
	for i := range int64(count) {
		if i%100 == 99 {
			equal(t, must(ref.Ask(soon(t), note{N: i})).N, i)
		} else {
			ok(t, ref.Send(note{N: i}))
		}
	}
	for i := range int64(count) {
		equal(t, next(t, got).N, i)
	}
}

func TestAskReportsTheActorsErrors(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	heard := make(chan struct{})
	expose(t, a, "moody", func(c *actor.Context[noted], m noted) error {
		switch m.Text {
		case "refuse":
			m.reply.Fail(fmt.Errorf("account 7: %w", errOverdrawn))
		case "nil pointer":
			m.reply.Fail((*fs.PathError)(nil))
		case "panic":
			panic("boom")
		case "silence":
			close(heard)
		case "stop":
			c.Self().Stop()
		}
		return nil
	})
	ask := func(text string) error { return errOf(b.remote("moody").Ask(soon(t), note{Text: text})) }
	err := ask("refuse")
	fails(t, err, errOverdrawn, "account 7")
	equal(t, errors.Is(err, actor.ErrStopped), false)
	equal(t, ask("panic").Error(), "panic: boom") // with no stack
	fails(t, ask("nil pointer"), nil, "*fs.PathError")

	ctx, giveUp := context.WithCancel(soon(t))
	go func() { <-heard; giveUp() }()
	err = errOf(b.remote("moody").Ask(ctx, note{Text: "silence"}))
	fails(t, err, context.Canceled)
	fails(t, err, cluster.ErrInDoubt)
	fails(t, errOf(b.remote("moody").Ask(within(t, 50*time.Millisecond), note{})), context.DeadlineExceeded)

	fails(t, ask("stop"), actor.ErrStopped)
	fails(t, errOf(b.remote("nobody").Ask(soon(t), note{})), actor.ErrNotFound, "nobody")
}

func TestFullMailbox(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	busy := make(chan struct{})
	t.Cleanup(expose(t, a, "narrow", func(c *actor.Context[noted], _ noted) error {
		close(busy)
		<-c.Done()
		return nil
	}, actor.WithCapacity(1)).Kill)
	ref := b.remote("narrow")
	ok(t, ref.Send(note{}))
	next(t, busy)
	ok(t, ref.Send(note{}))

	err := errOf(ref.Ask(soon(t), note{}))
	fails(t, err, actor.ErrFull)
	equal(t, errors.Is(err, cluster.ErrInDoubt), false)
	ok(t, ref.Send(note{Text: "spilt"}))
	letter := next(t, a.letters)
	fails(t, letter.Reason, actor.ErrFull)
	equal(t, letter.To+string(letter.Data), `narrow{"Text":"spilt","N":0}`)
}

func TestWrongType(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	expose(t, a, "echo", echo)
	must(newBank().serve(soon(t), a.Node, "a"))
	fails(t, errOf(cluster.Remote[entry, note](b.Node, "echo").Ask(soon(t), entry{})), cluster.ErrWrongType, "(note)note", "(entry)note")
	fails(t, errOf(cluster.Remote[note, []int](b.Node, "echo").Ask(soon(t), note{})), cluster.ErrWrongType, "[]int")
	fails(t, errOf(cluster.Keys[note, balance](b.Node, "account").Ask(soon(t), "k", note{})), cluster.ErrWrongType, "entry", "note")
	equal(t, must(cluster.Remote[*note, *note](b.Node, "echo").Ask(soon(t), &note{N: 1})).N, 1)
	fails(t, cluster.Remote[func(), note](b.Node, "echo").Send(func() {}), nil, "cannot encode")
}

func TestOnlyTheOversizedFails(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	limit := fmt.Sprint(b.conn.MaxPayload())
	huge := note{Text: strings.Repeat("x", int(b.conn.MaxPayload()))}
	got, ref := record(t, a, "log", 8), b.remote("log")
	ok(t, ref.Send(note{N: 1}))
	fails(t, ref.Send(huge), cluster.ErrTooLarge, limit)
	fails(t, errOf(ref.Ask(soon(t), huge)), cluster.ErrTooLarge, limit)
	ok(t, ref.Send(note{N: 2}))
	equal(t, next(t, got).N, 1)
	equal(t, next(t, got).N, 2)

	expose(t, a, "verbose", func(_ *actor.Context[noted], m noted) error { m.reply.Send(huge); return nil })
	fails(t, errOf(b.remote("verbose").Ask(soon(t), note{})), cluster.ErrTooLarge, limit)

	k := must(newBank().serve(soon(t), a.Node, "a"))
	add(t, k, "k", 1)
	fails(t, errOf(k.Ask(soon(t), "k", entry{Add: 10, By: huge.Text})), cluster.ErrTooLarge, limit)
	fails(t, errOf(k.Ask(soon(t), "k", entry{Add: 10, Pad: 1 << 19})), cluster.ErrTooLarge, "524288")
	equal(t, must(k.Ask(soon(t), "k", entry{Add: 1, Pad: 1<<19 - 100})).Sum, 2)
}

func TestFloodHoldsUpNoReplyAndNoOtherActor(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	const flood = 20_000
	answerer := record(t, b, "answerer", 0) // answers only when the test takes its note
	asking, answered, handled := make(chan struct{}), make(chan error, 1), int64(0)
	expose(t, a, "bystander", echo)
	expose(t, a, "flooded", func(c *actor.Context[noted], m noted) error {
		if m.Text == "ask" {
			close(asking)
			ctx, cancel := context.WithTimeout(c, patience)
			defer cancel()
			answered <- errOf(a.remote("answerer").Ask(ctx, note{}))
		}
		handled += m.N
		m.reply.Send(note{N: handled})
		return nil
	})
	ref := b.remote("flooded")
	ok(t, ref.Send(note{Text: "ask"}))
	next(t, asking)
	for range flood {
		ok(t, ref.Send(note{N: 1}))
	}
	ok(t, errOf(b.remote("bystander").Ask(soon(t), note{})))
	next(t, answerer)
	ok(t, next(t, answered))
	equal(t, must(ref.Ask(soon(t), note{})).N, flood)
}

func TestWhatTheClientDropsIsReported(t *testing.T) {
	t.Parallel()
	dropping := make(chan error, 1)
	a, b := pair(t, cluster.WithDeadLetters(func(d cluster.DeadLetter) {
		if errors.Is(d.Reason, nats.ErrSlowConsumer) {
			dropping <- d.Reason
		}
	}))
	stuck := make(chan struct{})
	ok(t, cluster.Expose(soon(t), a.Node, "slow", must(actor.SpawnFunc(a.sys, echo)), func(n note, r actor.Reply[note]) noted {
		<-stuck
		return wrapNote(n, r)
	}))
	ok(t, b.remote("slow").Send(note{}))
	filler := make([]byte, 1<<20)
	for range nats.DefaultSubPendingBytesLimit>>20 + 4 {
		ok(t, errors.Join(b.conn.Publish("cubby.test.v1.actor.slow", filler), b.conn.FlushWithContext(soon(t)), a.conn.FlushWithContext(soon(t))))
	}
	close(stuck)
	ok(t, a.Leave(soon(t)))
	fails(t, next(t, dropping), nats.ErrSlowConsumer, "5 messages lost")
}
