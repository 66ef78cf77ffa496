package cluster_test

import (
	"fmt"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
)

// errorOrPanic returns f's error, or what it panics with.
func errorOrPanic(f func() error) (err error) {
	defer func() {
		if v := recover(); v != nil {
			err = fmt.Errorf("panic: %v", v)
		}
	}()
	return f()
}

func TestANodeThatIsNotFromJoinSaysSo(t *testing.T) {
	for _, n := range []*cluster.Node{nil, {}} {
		k, r := cluster.Keys[entry, balance](n, "account"), cluster.Remote[note, note](n, "echo")
		for _, err := range []error{
			n.Leave(t.Context()), errOf(n.Nodes(t.Context())), errOf(n.Owner(t.Context(), "account", "k")),
			errOf(newBank().serve(t.Context(), n, "a")), cluster.Expose(t.Context(), n, "echo", actor.Ref[noted]{}, wrapNote),
			k.Send("k", entry{}), errOf(k.AskOnce(t.Context(), "k", "id", entry{})), k.Enqueue(t.Context(), "k", entry{}),
			errOf(r.Ask(t.Context(), note{})), r.Wait(t.Context()), r.Signal(note{}).Raise(), r.State().Set(note{}), r.Counter(counted).Add(1),
		} {
			fails(t, err, nil, "from Join")
		}
	}
	fails(t, accounts{}.Enqueue(t.Context(), "k", entry{}), actor.ErrStopped)
	fails(t, errorOrPanic(func() error {
		return errOf(cluster.Join(t.Context(), new(actor.System), new(nats.Conn), namespace))
	}), nil, "nats.Connect")
}

func TestAHarnessThatIsNotFromNewHarnessSaysSo(t *testing.T) {
	_, out := newDrill(nil)
	for _, h := range []*cluster.Harness[string, string, string]{nil, {}} {
		for i, call := range []func() error{
			func() error { return errOf(h.Ask(t.Context(), "")) },
			func() error { return errOf(h.Read(t.Context(), "")) },
			func() error { return h.Fire("a") },
			func() error { return h.SetState("") },
			func() error { return errOf(cluster.TakeEnqueued(h, out)) },
			func() error { h.State(); return nil },
			func() error { h.Alarms(); return nil },
		} {
			t.Log("call", i)
			fails(t, errorOrPanic(call), nil, "NewHarness")
		}
		h.Stop()
	}
}
