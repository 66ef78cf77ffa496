package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
)

// A note is what the tests' exposed actors take.
type note struct {
	Text string
	N    int64
}

type noted struct {
	note
	reply actor.Reply[note]
}

func wrapNote(n note, reply actor.Reply[note]) noted { return noted{n, reply} }

func echo(_ *actor.Context[noted], m noted) error {
	m.reply.Send(m.note)
	return nil
}

func expose(t testing.TB, p *peer, name string, receive func(*actor.Context[noted], noted) error, opts ...actor.Option) actor.Ref[noted] {
	t.Helper()
	ref := must(actor.SpawnFunc(p.sys, receive, opts...))
	ok(t, cluster.Expose(soon(t), p.Node, name, ref, wrapNote))
	return ref
}

// record exposes an actor that passes what it gets to the result, and then answers.
func record(t testing.TB, p *peer, name string, buffer int, opts ...actor.Option) <-chan note {
	got := make(chan note, buffer)
	ref := expose(t, p, name, func(c *actor.Context[noted], m noted) error {
		select {
		case got <- m.note:
		case <-c.Done():
		}
		return echo(c, m)
	}, opts...)
	t.Cleanup(ref.Kill)
	return got
}

func (p *peer) remote(name string) cluster.Ref[note, note] {
	return cluster.Remote[note, note](p.Node, name)
}

// An entry is what the tests' keyed actors take. The zero entry only looks.
type entry struct {
	Add  int64
	By   string // whose deposits to count it among
	Pad  int    // bytes to keep in the state
	Then string // what to do after changing the state
}

type balance struct {
	Sum  int64
	By   map[string]int64 `json:",omitempty"`
	Node string           `json:",omitempty"`
	Pad  string           `json:",omitempty"`
}

var errOverdrawn = errors.New("overdrawn")

// A bank follows the accounts of all the nodes in a process.
type bank struct {
	stalled, resume chan struct{}
	onStart         func() error
	onStop          func(cause error)

	mu             sync.Mutex
	live           map[string]bool
	starts, shared int // shared counts starts beside a live actor of the same key
}

func newBank() *bank {
	return &bank{stalled: make(chan struct{}, 16), resume: make(chan struct{}), live: map[string]bool{}}
}

func (b *bank) counts() (live, starts, shared int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return len(b.live), b.starts, b.shared
}

func (b *bank) idle() bool {
	live, _, _ := b.counts()
	return live == 0
}

type accounts = cluster.Keyed[entry, balance]

func (b *bank) serve(ctx context.Context, n *cluster.Node, label string, opts ...actor.Option) (accounts, error) {
	return cluster.Serve(ctx, n, "account", func(key string) *account { return &account{b, key, label} }, opts...)
}

func (p *peer) accounts() accounts { return cluster.Keys[entry, balance](p.Node, "account") }

type account struct {
	bank      *bank
	key, node string
}

func (a *account) OnStart(context.Context) error {
	b := a.bank
	if b.onStart != nil {
		if err := b.onStart(); err != nil {
			return err
		}
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.starts++; b.live[a.key] {
		b.shared++
	}
	b.live[a.key] = true
	return nil
}

func (a *account) OnStop(cause error) {
	b := a.bank
	b.mu.Lock()
	delete(b.live, a.key)
	b.mu.Unlock()
	if b.onStop != nil {
		b.onStop(cause)
	}
}

func (a *account) Receive(ctx context.Context, state *balance, e entry) (balance, error) {
	if state.Sum += e.Add; state.Sum < 0 {
		return balance{}, fmt.Errorf("%s: %w", a.key, errOverdrawn)
	}
	if e.By != "" {
		if state.By == nil {
			state.By = map[string]int64{}
		}
		state.By[e.By]++
	}
	state.Pad = strings.Repeat("x", e.Pad)
	switch e.Then {
	case "stall on " + a.node: // deaf to ctx, like a process that is paused
		a.bank.stalled <- struct{}{}
		<-a.bank.resume
	case "wait":
		a.bank.stalled <- struct{}{}
		<-ctx.Done()
	case "panic":
		panic("boom")
	case "exit":
		runtime.Goexit()
	}
	return balance{Sum: state.Sum, By: state.By, Node: a.node}, nil
}

// served starts a server, a node that serves accounts under the label "a", and one that does not.
func served(t testing.TB, b *bank, opts ...actor.Option) (host, client *peer) {
	host, client = pair(t)
	must(b.serve(soon(t), host.Node, "a", opts...))
	return host, client
}

func add(t testing.TB, k accounts, key string, n int64) balance {
	t.Helper()
	got, err := k.Ask(soon(t), key, entry{Add: n})
	ok(t, err)
	return got
}

func read(t testing.TB, k accounts, key string) balance {
	t.Helper()
	got, err := k.Read(soon(t), key, entry{})
	ok(t, err)
	return got
}
