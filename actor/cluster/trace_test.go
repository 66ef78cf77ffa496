package cluster_test

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
	"github.com/cubby-go/cubby/actor/internal/settings"
)

// A pathTracer's trace is the path of the spans that have led to it.
type pathTracer struct{ failed chan string }

type traceKey struct{}

func (pathTracer) Inject(ctx context.Context) settings.Trace {
	trace, _ := ctx.Value(traceKey{}).(settings.Trace)
	return trace
}

func (pathTracer) Extract(ctx context.Context, from settings.Trace) context.Context {
	return context.WithValue(ctx, traceKey{}, from)
}

func (p pathTracer) Start(ctx context.Context, operation, _ string) (context.Context, func(error)) {
	trace := p.Inject(ctx)
	trace.Parent += "/" + operation
	return p.Extract(ctx, trace), func(err error) {
		if err != nil && p.failed != nil {
			p.failed <- trace.Parent + ": " + err.Error()
		}
	}
}

func (p pathTracer) StartRemote(ctx context.Context, operation string, to settings.Destination) (context.Context, func(error)) {
	return p.Start(ctx, operation+">"+to.Kind+to.Name, "")
}

func (p pathTracer) Process(ctx context.Context, operation string, at settings.Destination, from settings.Trace) (context.Context, func(error)) {
	return p.Start(p.Extract(ctx, from), operation+"@"+at.Kind, "")
}

func (pathTracer) Begin(context.Context, string)         {}
func (pathTracer) Carry(context.Context) context.Context { return nil }

func traceIn(ctx context.Context) string {
	trace := pathTracer{}.Inject(ctx)
	return strings.Join(strings.Fields(trace.Parent+" "+trace.State+" "+trace.Baggage), " ")
}

func underTrace(t *testing.T, baggage string) context.Context {
	return pathTracer{}.Extract(soon(t), settings.Trace{Parent: "root", State: "s", Baggage: baggage})
}

func joinTraced(t *testing.T, address string, tracer pathTracer) *peer {
	quiet := slog.New(slog.DiscardHandler)
	p := &peer{conn: connect(t, address), sys: actor.NewSystem(actor.WithLogger(quiet), settings.WithTracer[actor.SystemOption](tracer, nil))}
	p.Node = must(cluster.Join(soon(t), p.sys, p.conn, namespace, cluster.WithLease(longLease), cluster.WithLogger(quiet), cluster.WithMaxAttempt(patience)))
	t.Cleanup(func() { ok(t, errors.Join(p.Leave(soon(t)), p.sys.Shutdown(soon(t)))) })
	return p
}

// A tracked actor answers with its trace, and for "report" sends that to seen.
type tracked struct {
	next cluster.Keyed[string, string]
	seen chan string
}

func (a tracked) Receive(ctx context.Context, _ *int, msg string) (_ string, err error) {
	switch msg {
	case "enqueue":
		own, _ := pathTracer{}.Start(ctx, "own", "")
		err = a.next.Enqueue(own, "b", "report")
	case "fill":
		for i := 0; i < 800 && err == nil; i++ {
			err = a.next.Enqueue(ctx, "b", "")
		}
	case "alarm":
		err = cluster.SetAlarm(ctx, "a", time.Now(), "report")
	case "report":
		a.seen <- traceIn(ctx)
	case "fail":
		err = errors.New("no")
	}
	return traceIn(cluster.Request(ctx)), err
}

func serveTracked(t *testing.T, p *peer, kind string, seen chan string) cluster.Keyed[string, string] {
	return must(cluster.Serve(soon(t), p.Node, kind, func(string) tracked { return tracked{cluster.Keys[string, string](p.Node, "next"), seen} }))
}

func TestATraceGoesWithAsksAndAlarms(t *testing.T) {
	t.Parallel()
	address, seen, tracer := startServer(t), make(chan string, 8), pathTracer{make(chan string, 8)}
	host, asker := joinTraced(t, address, tracer), joinTraced(t, address, tracer)
	own := serveTracked(t, host, "k", seen)
	k, ctx := cluster.Keys[string, string](asker.Node, "k"), underTrace(t, "b")
	equal(t, must(k.Ask(ctx, "a", "")), "root/ask>k/ask@k s b")
	equal(t, must(k.AskOnce(ctx, "a", "id", "")), "root/ask>k/ask@k s b")
	equal(t, must(k.Read(ctx, "a", "")), "root/read>k/read@k s b")
	ok(t, own.Send("a", "report"))
	equal(t, next(t, seen), "/send@k")
	must(k.Ask(ctx, "a", "alarm"))
	equal(t, next(t, seen), "root/ask>k/ask@k/alarm@k s")
	fails(t, errOf(k.Ask(ctx, "a", "fail")), nil, "no")
	equal(t, next(t, tracer.failed), "root/ask>k/ask@k: no")
	equal(t, next(t, tracer.failed), "root/ask>k: no")

	echo := must(actor.SpawnFunc(host.sys, func(c *actor.Context[actor.Reply[string]], reply actor.Reply[string]) error {
		reply.Send(traceIn(c.Request()))
		return nil
	}))
	ok(t, cluster.Expose(ctx, host.Node, "echo", echo, func(_ string, reply actor.Reply[string]) actor.Reply[string] { return reply }))
	equal(t, must(cluster.Remote[string, string](asker.Node, "echo").Ask(ctx, "")), "root/ask>echo/ask s b")
}

// The node that delivers the message does not trace, and has it only from the store.
func TestAnEnqueuedMessageKeepsItsTraceOnAnotherNode(t *testing.T) {
	t.Parallel()
	address, seen := startServer(t), make(chan string, 8)
	first, last, plain := joinTraced(t, address, pathTracer{}), joinTraced(t, address, pathTracer{}), join(t, address, longLease)
	must(serveTracked(t, first, "k", seen).Ask(underTrace(t, "b"), "a", "enqueue"))
	ok(t, first.Leave(soon(t)))
	serveTracked(t, last, "next", seen)
	serveTracked(t, plain, "k", seen)
	equal(t, must(cluster.Keys[string, string](last.Node, "k").Ask(underTrace(t, "b"), "a", "")), "")
	equal(t, next(t, seen), "root/ask>k/ask@k/own/enqueued@next s b")
	equal(t, must(cluster.Keys[string, string](plain.Node, "next").Ask(underTrace(t, "b"), "a", "")), "/ask@next")
}

func TestATraceIsBoundedTextAndGivesWayToMessages(t *testing.T) {
	t.Parallel()
	p := joinTraced(t, startServer(t), pathTracer{})
	requests := must(p.conn.SubscribeSync("cubby." + namespace + ".v1.host.>"))
	k, large := serveTracked(t, p, "k", nil), strings.Repeat("b", 8192)
	const path = "root/read>k/read@k s"
	equal(t, must(k.Read(underTrace(t, large), "a", "")), path+" "+large)
	request := must(requests.NextMsg(patience))
	ok(t, requests.Unsubscribe())
	for _, bad := range []string{large + "b", "a\r\nCubby-Op: wake", "a\x1b", "é"} {
		equal(t, must(k.Read(underTrace(t, bad), "a", "")), path)
		request.Header.Set("baggage", strings.ReplaceAll(bad, "\r\n", "\t")) // as from a peer that checks nothing
		reply := must(p.conn.RequestMsgWithContext(soon(t), &nats.Msg{Subject: request.Subject, Header: request.Header, Data: request.Data}))
		equal(t, string(reply.Data), `"root/read\u003ek/read@k s"`)
	}
	equal(t, must(k.Read(underTrace(t, large), "a", strings.Repeat("x", int(p.conn.MaxPayload())-1000))), path)
	must(k.Ask(underTrace(t, large), "a", "fill"))
}
