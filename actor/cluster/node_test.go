package cluster_test

import (
	"context"
	"log/slog"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
)

func TestJoinRefusesBadArguments(t *testing.T) {
	t.Parallel()
	address := startServer(t)
	p := join(t, address, longLease)
	for word, opt := range map[string]cluster.Option{
		"nil option": nil, "WithCodec": cluster.WithCodec(nil), "WithLease": cluster.WithLease(time.Millisecond),
		"WithReplicas": cluster.WithReplicas(0), "WithReceipts": cluster.WithReceipts(-1), "WithLogger": cluster.WithLogger(nil),
		"WithDeadLetters": cluster.WithDeadLetters(nil), "lease of 2m0s, not 1s": cluster.WithLease(time.Second),
		"1 replicas, not 3": cluster.WithReplicas(3),
	} {
		fails(t, errOf(cluster.Join(soon(t), p.sys, p.conn, namespace, opt)), nil, word)
	}
	for _, bad := range []string{"", "a.b", "A", "*", "a_b", strings.Repeat("a", 65)} {
		fails(t, errOf(cluster.Join(soon(t), p.sys, p.conn, bad)), nil, "namespace")
	}
	var noContext context.Context
	fails(t, errOf(cluster.Join(noContext, p.sys, p.conn, namespace)), nil, "nil context")
	fails(t, errOf(cluster.Join(soon(t), nil, p.conn, namespace)), nil, "nil")
	fails(t, errOf(cluster.Join(soon(t), p.sys, nil, namespace)), nil, "nil")
	fails(t, errOf(cluster.Join(soon(t), p.sys, p.conn, "three", cluster.WithReplicas(3))), nil, "replicas")

	mute := must(nats.Connect(address, nats.NoEcho(), nats.Timeout(patience)))
	defer mute.Close()
	fails(t, errOf(cluster.Join(soon(t), p.sys, mute, namespace)), nil, "NoEcho")
	plain := connect(t, startServer(t, func(o *server.Options) { o.JetStream = false }))
	fails(t, errOf(cluster.Join(soon(t), p.sys, plain, namespace)), jetstream.ErrJetStreamNotEnabled)
}

type misspelt struct{ account }

func (*misspelt) OnStart() {}

func TestCallsRefuseBadArguments(t *testing.T) {
	t.Parallel()
	p, _ := pair(t)
	b, ref := newBank(), must(actor.SpawnFunc(p.sys, echo))
	var noContext context.Context
	for _, bad := range []string{"", strings.Repeat("a", 257)} {
		fails(t, cluster.Expose(soon(t), p.Node, bad, ref, wrapNote), nil, "name", "256")
		fails(t, p.remote(bad).Send(note{}), nil, "name", "256")
		fails(t, p.remote(bad).State().Set(note{}), nil, "name", "256")
		fails(t, cluster.Keys[entry, balance](p.Node, bad).Send("k", entry{}), nil, "kind", "256")
		fails(t, errOf(p.accounts().Ask(soon(t), bad, entry{})), nil, "key", "256")
		fails(t, errOf(p.accounts().AskOnce(soon(t), "k", bad, entry{})), nil, "request id", "256")
	}
	fails(t, cluster.Expose[note, note](soon(t), p.Node, "x", ref, nil), nil, "wrap")
	fails(t, cluster.Expose(soon(t), p.Node, "x", actor.Ref[noted]{}, wrapNote), actor.ErrStopped)
	fails(t, cluster.Expose(soon(t), nil, "x", ref, wrapNote), nil, "Join")
	fails(t, cluster.Remote[note, note](new(cluster.Node), "x").Send(note{}), nil, "Join")
	fails(t, new(cluster.Node).Leave(soon(t)), nil, "Join")
	fails(t, p.Leave(noContext), nil, "nil context")
	fails(t, errOf(p.remote("x").Ask(noContext, note{})), nil, "nil context")
	fails(t, errOf(cluster.Watch[noted](nil, p.remote("x"), nil)), nil, "nil")

	fails(t, errOf(cluster.Serve(soon(t), p.Node, "account", (func(string) *account)(nil))), nil, "constructor")
	fails(t, errOf(cluster.Serve(soon(t), p.Node, "account", func(string) *misspelt { return nil })), nil, "OnStart")
	fails(t, errOf(b.serve(soon(t), p.Node, "a", actor.WithCapacity(-1))), nil, "-1")
	must(b.serve(soon(t), p.Node, "a")) // nothing was left half made
	fails(t, errOf(b.serve(soon(t), p.Node, "a")), actor.ErrNameTaken)
}

func TestZeroValuesAndALeftNodeActAsStopped(t *testing.T) {
	t.Parallel()
	p, _ := pair(t)
	ref, keyed := p.remote("x"), p.accounts()
	ok(t, p.Leave(soon(t)))
	ok(t, p.Leave(soon(t)))
	for _, err := range []error{
		new(cluster.Signal).Raise(), new(cluster.State[note]).Set(note{}), new(cluster.Counter).Add(1),
		errOf(newBank().serve(soon(t), p.Node, "a")), cluster.Expose(soon(t), p.Node, "x", must(actor.SpawnFunc(p.sys, echo)), wrapNote),
	} {
		fails(t, err, actor.ErrStopped)
	}
	for i, r := range []cluster.Ref[note, note]{ref, {}} {
		k := []accounts{keyed, {}}[i]
		for _, err := range []error{
			r.Send(note{}), errOf(r.Ask(soon(t), note{})), r.Wait(soon(t)),
			r.Signal(note{}).Raise(), r.State().Set(note{}), r.Counter(counted).Add(1),
			k.Send("k", entry{}), errOf(k.Ask(soon(t), "k", entry{})), errOf(k.Read(soon(t), "k", entry{})),
		} {
			fails(t, err, actor.ErrStopped)
		}
	}
	equal(t, p.conn.NumSubscriptions() <= 1, true) // the connection's own, for replies
}

func TestLeaveAfterTheConnectionIsClosed(t *testing.T) {
	t.Parallel()
	b := newBank()
	host, _ := served(t, b)
	expose(t, host, "echo", echo)
	add(t, host.accounts(), "k", 1)
	host.conn.Close()
	fails(t, errOf(host.accounts().Ask(soon(t), "k", entry{})), nats.ErrConnectionClosed)
	fails(t, errOf(host.remote("echo").Ask(soon(t), note{})), nats.ErrConnectionClosed)
	ok(t, host.Leave(soon(t)))
	equal(t, b.idle(), true)
}

type lineWriter chan string

func (w lineWriter) Write(line []byte) (int, error) {
	w <- string(line)
	return len(line), nil
}

func TestDeadLettersAreLoggedWithoutAHook(t *testing.T) {
	t.Parallel()
	p, _ := pair(t)
	log := make(lineWriter, 1024)
	n := must(cluster.Join(soon(t), p.sys, p.conn, namespace, cluster.WithLogger(slog.New(slog.NewTextHandler(log, nil)))))
	defer func() { ok(t, n.Leave(soon(t))) }()
	ok(t, cluster.Expose(soon(t), n, "echo", must(actor.SpawnFunc(p.sys, echo)), wrapNote))
	ok(t, errOf(p.remote("echo").Ask(soon(t), note{})))
	equal(t, len(log), 0)
	for range 1000 {
		ok(t, p.conn.Publish("cubby.test.v1.actor.echo", nil))
	}
	ok(t, errOf(p.remote("echo").Ask(soon(t), note{})))
	if line := next(t, log); !strings.Contains(line, "dead letter") || len(log) > int(patience.Seconds()) {
		t.Fatalf("%q and %d more lines", line, len(log))
	}
}

func TestTheServerIsNotLinked(t *testing.T) {
	t.Parallel()
	imports := string(must(exec.CommandContext(soon(t), "go", "list", "-deps", ".").Output()))
	equal(t, strings.Contains(imports, "nats-io/nats.go"), true)
	equal(t, strings.Contains(imports, "nats-server"), false)
}
