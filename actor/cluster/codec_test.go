package cluster_test

import (
	"bytes"
	"encoding/gob"
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
)

func TestUndecodableBytes(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	expose(t, a, "echo", echo)
	k := must(newBank().serve(soon(t), a.Node, "a"))
	add(t, k, "k", 1)
	const named, takes = "cubby.test.v1.actor.echo", "json(entry)balance"
	host := fmt.Sprint("cubby.test.v1.host.", stored(t, a, "account.k")["owner"])
	for _, m := range []*nats.Msg{
		{Subject: named, Data: []byte("\xff\x00")},
		{Subject: named, Data: []byte(`{"N":`), Header: nats.Header{"Cubby-Type": {"json(note)note"}}},
		{Subject: named, Data: []byte(`{}`), Header: nats.Header{"Cubby-Type": {"json(note)note"}, "Cubby-Op": {"state"}}},
		{Subject: host, Data: []byte("\xff\x00")},
		{Subject: host, Data: []byte(`[`), Header: nats.Header{"Cubby-Type": {takes}, "Cubby-Key": {"k"}}},
		{Subject: host, Data: []byte(`{}`), Header: nats.Header{"Cubby-Type": {takes}, "Cubby-Key": {"k.>"}}},
		{Subject: host, Data: []byte(`{}`), Header: nats.Header{"Cubby-Type": {takes}, "Cubby-Key": {"k"}, "Cubby-Id": {"unstamped"}}},
		{Subject: host, Data: []byte(`{}`), Header: nats.Header{"Cubby-Type": {takes}, "Cubby-Key": {"k"}, "Cubby-Op": {"new"}}},
	} {
		ok(t, b.conn.PublishMsg(m))
		reply := must(b.conn.RequestMsgWithContext(soon(t), m))
		equal(t, reply.Header.Get("Cubby-Status"), "refused")
		for range 2 {
			letter := next(t, a.letters)
			fails(t, letter.Reason, cluster.ErrWrongType)
			equal(t, string(letter.Data), string(m.Data))
		}
	}
	ok(t, errOf(b.remote("echo").Ask(soon(t), note{})))
	equal(t, add(t, k, "k", 1).Sum, 2)
}

func TestPanicsInWrapAndHookAreContained(t *testing.T) {
	t.Parallel()
	hooked := make(chan error, 1)
	a, b := pair(t, cluster.WithDeadLetters(func(d cluster.DeadLetter) { hooked <- d.Reason; panic("hook") }))
	ok(t, cluster.Expose(soon(t), a.Node, "echo", must(actor.SpawnFunc(a.sys, echo)), func(n note, reply actor.Reply[note]) noted {
		if n.Text == "exit" {
			runtime.Goexit()
		}
		return noted{note{N: 10 / n.N}, reply}
	}))
	ref := b.remote("echo")
	ok(t, ref.Send(note{}))
	fails(t, next(t, hooked), nil, "divide by zero")
	fails(t, errOf(ref.Ask(soon(t), note{})), nil, "divide by zero")
	equal(t, must(ref.Ask(soon(t), note{N: 2})).N, 5)

	ok(t, ref.Send(note{Text: "exit"}))
	eventually(t, "the name works again", func() bool { return errOf(ref.Ask(within(t, time.Second), note{N: 2})) == nil })
}

type gobCodec struct{}

func (gobCodec) Name() string { return "gob" }

func (gobCodec) Marshal(v any) ([]byte, error) {
	var b bytes.Buffer
	err := gob.NewEncoder(&b).Encode(v)
	return b.Bytes(), err
}

func (gobCodec) Unmarshal(data []byte, v any) error {
	return gob.NewDecoder(bytes.NewReader(data)).Decode(v)
}

func TestAnotherCodec(t *testing.T) {
	t.Parallel()
	a, b := pair(t, cluster.WithCodec(gobCodec{}))
	expose(t, a, "echo", echo)
	must(newBank().serve(soon(t), a.Node, "a"))
	equal(t, must(b.remote("echo").Ask(soon(t), note{Text: "\xff"})).Text, "\xff") // which JSON would mangle
	add(t, b.accounts(), "k", 1)
	equal(t, add(t, b.accounts(), "k", 1).Sum, 2)

	plain := join(t, a.conn.ConnectedAddr(), longLease)
	fails(t, errOf(plain.remote("echo").Ask(soon(t), note{})), cluster.ErrWrongType, "gob", "json")
	ok(t, a.Leave(soon(t)))
	k := must(newBank().serve(soon(t), plain.Node, "plain"))
	fails(t, errOf(k.Ask(soon(t), "k", entry{})), cluster.ErrFormat, "gob", "json")
}
