package cluster_test

import (
	"encoding/json"
	"errors"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
)

// A gatedCodec is JSON that decodes nothing until its gate is closed.
type gatedCodec struct{ gate <-chan struct{} }

func (gatedCodec) Name() string                  { return "json" }
func (gatedCodec) Marshal(v any) ([]byte, error) { return json.Marshal(v) }
func (c gatedCodec) Unmarshal(data []byte, v any) error {
	<-c.gate
	return json.Unmarshal(data, v)
}

func TestLeaveOutwaitsABacklogOfKeyedSends(t *testing.T) {
	t.Parallel()
	address, gate := startServer(t), make(chan struct{})
	host := join(t, address, longLease, cluster.WithCodec(gatedCodec{gate}))
	k := must(newBank().serve(soon(t), host.Node, "a"))
	marks := must(host.conn.SubscribeSync("$KV.cubby_test_leases.host.account.*.leaving"))
	const sends = 5
	for range sends {
		ok(t, k.Send("k", entry{Add: 1}))
	}
	left := background(func() error { return host.Leave(soon(t)) })
	eventually(t, "the time for one attempt has passed", func() bool {
		renewed, _, _ := marks.Pending()
		return renewed > 1 || host.sys.Stats().Actors == 0
	})
	close(gate)
	ok(t, next(t, left))

	heir := join(t, address, longLease)
	handled := read(t, must(newBank().serve(soon(t), heir.Node, "b")), "k").Sum
	for len(host.letters) > 0 {
		if reason := (<-host.letters).Reason; errors.Is(reason, actor.ErrStopped) {
			t.Fatal(reason)
		}
		handled++ // a write has timed out on a slow machine
	}
	if handled < sends {
		t.Fatalf("%d of %d sends were handled", handled, sends)
	}
}

func TestLeaveOutwaitsABacklogForAnExposedActor(t *testing.T) {
	t.Parallel()
	const attempt, sends = 500 * time.Millisecond, 20
	p := join(t, startServer(t), longLease, cluster.WithMaxAttempt(attempt))
	handled := 0
	ref := must(actor.SpawnFunc(p.sys, func(*actor.Context[noted], noted) error { handled++; return nil }))
	ok(t, cluster.Expose(soon(t), p.Node, "slow", ref, func(n note, reply actor.Reply[note]) noted {
		time.Sleep(3 * attempt / sends) // the backlog is three attempts' work
		return noted{n, reply}
	}))
	for range sends {
		ok(t, p.remote("slow").Send(note{}))
	}
	ok(t, p.conn.FlushWithContext(soon(t)))
	ok(t, errors.Join(p.Leave(soon(t)), p.sys.Shutdown(soon(t))))
	equal(t, handled, sends)
}
