package cluster_test

import (
	"context"
	"fmt"
	"math/big"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
)

type (
	hidden     struct{ balance int }
	halfHidden struct {
		Name    string
		balance int
	}
	badDropper struct{ N int }
	relay      struct{}
)

func (badDropper) DroppedFields() string { return "Email" }

func (relay) Receive(_ context.Context, _ *int, m hidden) (halfHidden, error) {
	return halfHidden{balance: m.balance}, nil
}

func logged(t *testing.T, log *logBuffer, lines int, words ...string) {
	t.Helper()
	text := log.take()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Errorf("the log lacks %q:\n%s", word, text)
		}
	}
	if got := strings.Count(text, "level=WARN"); got != lines {
		t.Errorf("the log has %d warnings, not %d:\n%s", got, lines, text)
	}
}

func TestStateThatTheCodecCannotKeep(t *testing.T) {
	t.Parallel()
	address := startServer(t)
	for i, opts := range [][]cluster.Option{nil, {cluster.WithCodec(gobCodec{})}, {cluster.WithCodec(wrappedJSON{})}} {
		deploy := func(kind string) *deployment {
			return &deployment{t: t, address: address, kind: fmt.Sprint(kind, i), opts: opts}
		}
		fails(t, runVersion(deploy("nothing"), func(s *hidden) { s.balance += 10 }), nil, "hidden", "balance is unexported")

		d := deploy("half")
		ok(t, runVersion(d, func(s *halfHidden) { s.Name = "a" }))
		logged(t, &d.log, 1, "part of the state", "halfHidden", "field=balance")
		equal(t, stateIn[halfHidden](d).Name, "a")

		d = deploy("ordinary")
		ok(t, runVersion(d, func(s *struct {
			At    time.Time
			Big   *big.Int
			Addr  netip.Addr
			mu    sync.Mutex
			cache int `json:"-"`
		}) {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.cache++
		}))
		logged(t, &d.log, 0)
	}

	d := &deployment{t: t, address: address, kind: "more"}
	fails(t, runVersion(d, func(*struct {
		N    int
		Done chan int
	}) {
	}), nil, "store nothing", "Done is a chan")
	ok(t, runVersion(d, func(*struct{}) {}))
	ok(t, runVersion(d, func(*badDropper) {}))
	logged(t, &d.log, 1, "DroppedFields is ignored")
}

func TestMessagesThatTheCodecCannotKeep(t *testing.T) {
	t.Parallel()
	var log logBuffer
	p := join(t, startServer(t), longLease, log.option())
	k := must(cluster.Serve(soon(t), p.Node, "relay", func(string) relay { return relay{} }))
	logged(t, &log, 2, "part of the request", "part of the answer", "kind=relay", "field=balance")
	ok(t, errOf(k.Ask(soon(t), "k", hidden{1})))

	sink := must(actor.SpawnFunc(p.sys, func(*actor.Context[int], int) error { return nil }))
	ok(t, cluster.Expose(soon(t), p.Node, "sink", sink, func(m halfHidden, _ actor.Reply[any]) int { return m.balance }))
	logged(t, &log, 1, "part of the request", "name=sink", "field=balance")
}
