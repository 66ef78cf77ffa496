package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

// A step tells a scripted actor what to do, in the order of its fields.
type step struct {
	Add    int    `json:",omitempty"`
	Log    string `json:",omitempty"`
	Pad    *int   `json:",omitempty"`
	Send   []cue  `json:",omitempty"`
	Set    []cue  `json:",omitempty"`
	Cancel string `json:",omitempty"`
	Delete bool   `json:",omitempty"`
	Hook   string `json:",omitempty"`
	Fail   bool   `json:",omitempty"`
}

// A cue is a step for another key, or for an alarm.
type cue struct {
	Name string
	At   time.Time `json:",omitzero"`
	Step step
}

type diary struct {
	Sum int
	Log string `json:",omitempty"`
	Pad string `json:",omitempty"`
}

type scripts = cluster.Keyed[step, diary]

var errScripted = errors.New("failed as told")

// A script follows the scripted actors of all the nodes in a process. They are served as "account", like
// the other tests' actors.
type script struct {
	hook               func(ctx context.Context, key, name string) error // for other names than "stall"
	stalled, resume    chan struct{}
	runs, starts, live atomic.Int64
}

func newScript() *script {
	return &script{stalled: make(chan struct{}, 16), resume: make(chan struct{})}
}

func (p *peer) scripts() scripts { return cluster.Keys[step, diary](p.Node, "account") }

func (s *script) serve(t testing.TB, p *peer, opts ...actor.Option) scripts {
	return must(cluster.Serve(soon(t), p.Node, "account", func(key string) *scripted { return &scripted{s, key, p.scripts()} }, opts...))
}

type scripted struct {
	*script
	key   string
	peers scripts
}

func (s *scripted) OnStart(context.Context) error { s.starts.Add(1); s.live.Add(1); return nil }
func (s *scripted) OnStop(error)                  { s.live.Add(-1) }

func (s *scripted) Receive(ctx context.Context, d *diary, m step) (diary, error) {
	s.runs.Add(1)
	d.Sum, d.Log = d.Sum+m.Add, d.Log+m.Log
	if m.Pad != nil {
		d.Pad = strings.Repeat("x", *m.Pad)
	}
	var errs []error
	for _, c := range m.Send {
		errs = append(errs, s.peers.Enqueue(ctx, c.Name, c.Step))
	}
	for _, c := range m.Set {
		errs = append(errs, cluster.SetAlarm(ctx, c.Name, c.At, c.Step))
	}
	if m.Cancel != "" {
		errs = append(errs, cluster.CancelAlarm(ctx, m.Cancel))
	}
	if m.Delete {
		errs = append(errs, cluster.Delete(ctx))
	}
	if m.Hook == "stall" {
		s.stalled <- struct{}{}
		<-s.resume
	} else if m.Hook != "" {
		errs = append(errs, s.hook(ctx, s.key, m.Hook))
	}
	if m.Fail {
		errs = append(errs, errScripted)
	}
	return diary{Sum: d.Sum, Log: d.Log}, errors.Join(errs...)
}

func do(t testing.TB, k scripts, key string, m step) diary {
	t.Helper()
	got, err := k.Ask(soon(t), key, m)
	ok(t, err)
	return got
}

func peek(t testing.TB, k scripts, key string) diary {
	t.Helper()
	got, err := k.Read(soon(t), key, step{})
	ok(t, err)
	return got
}

func sendTo(key string, steps ...step) (m step) {
	for _, s := range steps {
		m.Send = append(m.Send, cue{Name: key, Step: s})
	}
	return m
}

func alarm(name string, at time.Time, m step) step { return step{Set: []cue{{name, at, m}}} }

// awaitRecord watches the store, and so wakes nothing.
func awaitRecord(t testing.TB, p *peer, key, what string, holds func(format.Record) bool) {
	t.Helper()
	state := p.bucket(t, "state")
	eventually(t, key+" "+what, func() bool {
		entry, err := state.Get(soon(t), "account."+key)
		return err == nil && holds(must(format.Parse(entry.Value())))
	})
}

func awaitState(t testing.TB, p *peer, key, state string) {
	t.Helper()
	awaitRecord(t, p, key, "has "+state, func(r format.Record) bool { return string(r.State) == state })
}

func awaitDelivered(t testing.TB, p *peer, key string) {
	t.Helper()
	awaitRecord(t, p, key, "has an empty outbox", func(r format.Record) bool { return len(r.Outbox) == 0 })
}

func stateStream(t testing.TB, p *peer) jetstream.Stream {
	return must(must(jetstream.New(p.conn)).Stream(soon(t), "KV_cubby_test_state"))
}

func countStored(t testing.TB, p *peer, filter string) int {
	return len(must(stateStream(t, p).Info(soon(t), jetstream.WithSubjectFilter("$KV.cubby_test_state."+filter))).State.Subjects)
}

// overhear returns what is sent to hosts from now on.
func overhear(t testing.TB, p *peer) *nats.Subscription {
	tap := must(p.conn.SubscribeSync("cubby.test.v1.host.*"))
	ok(t, p.conn.FlushWithContext(soon(t)))
	return tap
}

// overheard returns the next request with the given operation.
func overheard(t testing.TB, tap *nats.Subscription, op string) *nats.Msg {
	for {
		if m := must(tap.NextMsgWithContext(soon(t))); m.Header.Get("Cubby-Op") == op {
			return m
		}
	}
}

// repeat sends a copy of a request, as a paused node or the network might, and returns the status of its answer.
func repeat(t testing.TB, p *peer, m *nats.Msg) string {
	var subject string
	eventually(t, "the kind has one host", func() bool {
		hosts := must(must(must(jetstream.New(p.conn)).Stream(soon(t), "KV_cubby_test_leases")).Info(soon(t),
			jetstream.WithSubjectFilter("$KV.cubby_test_leases.host.account.*"))).State.Subjects
		for host := range hosts {
			subject = "cubby.test.v1.host." + host[strings.LastIndex(host, ".")+1:]
		}
		return len(hosts) == 1
	})
	reply, err := p.conn.RequestMsgWithContext(within(t, shortLease), &nats.Msg{Subject: subject, Header: m.Header, Data: m.Data})
	if err != nil || reply.Header.Get("Cubby-Status") == "busy" || reply.Header.Get("Cubby-Status") == "unsure" {
		return repeat(t, p, m)
	}
	return reply.Header.Get("Cubby-Status")
}

type result struct {
	diary
	err error
}

// lineUp stalls the key "k" of a kind with one host, and has requests wait behind that in order. A step
// with the Hook "read" is a read.
func lineUp(t testing.TB, s *script, client *peer, steps ...step) (results []<-chan result) {
	k := client.scripts()
	peek(t, k, "another") // which waits until the client knows the host
	ok(t, k.Send("k", step{Hook: "stall"}))
	next(t, s.stalled)
	tap := overhear(t, client)
	for _, m := range steps {
		ask, op := k.Ask, ""
		if m.Hook == "read" {
			ask, op, m.Hook = k.Read, "read", ""
		}
		results = append(results, background(func() (r result) { r.diary, r.err = ask(soon(t), "k", m); return r }))
		overheard(t, tap, op)
	}
	peek(t, k, "another") // the host takes requests in order
	ok(t, tap.Unsubscribe())
	return results
}

func numbered(prefix string, count int) (names []string) {
	for i := range count {
		names = append(names, fmt.Sprint(prefix, i))
	}
	return names
}

// forAll calls f for each name, 32 at a time.
func forAll(t testing.TB, names []string, f func(string) error) {
	t.Helper()
	var taken atomic.Int64
	var results []<-chan error
	for range 32 {
		results = append(results, background(func() (err error) {
			for i := taken.Add(1); err == nil && i <= int64(len(names)); i = taken.Add(1) {
				err = f(names[i-1])
			}
			return err
		}))
	}
	for _, r := range results {
		ok(t, <-r)
	}
}
