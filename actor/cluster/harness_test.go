package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
)

var errDrill = errors.New("the drill has failed")

// A drill does each word of its message. Its state is a text, which it also answers with.
type drill struct {
	out    cluster.Keyed[string, string]
	events *[]string
}

func (d drill) OnStart(context.Context) error { d.note("start"); return nil }
func (d drill) OnStop(cause error)            { d.note(fmt.Sprint("stop:", cause != nil)) }

func (d drill) note(event string) {
	if d.events != nil {
		*d.events = append(*d.events, event)
	}
}

func (d drill) Receive(ctx context.Context, state *string, msg string) (_ string, err error) {
	for word := range strings.FieldsSeq(msg) {
		switch verb, arg, _ := strings.Cut(word, ":"); verb {
		case "add":
			*state += arg
		case "send":
			err = d.out.Enqueue(ctx, "k."+arg, arg)
		case "flood":
			for err == nil {
				err = d.out.Enqueue(ctx, "k", "")
			}
		case "alarm":
			name, then, _ := strings.Cut(arg, ":")
			err = cluster.SetAlarm(ctx, name, time.Date(2100-len(name), 1, 1, 0, 0, 0, 0, time.UTC), then)
		case "mistyped":
			err = cluster.SetAlarm(ctx, "a", time.Now(), 1)
		case "cancel":
			err = cluster.CancelAlarm(ctx, arg)
		case "delete":
			err = cluster.Delete(ctx)
		case "swell":
			*state = strings.Repeat("x", 300_000)
		case "garble":
			*state += "\xff"
		case "deadline":
			deadline, _ := cluster.Request(ctx).Deadline()
			return time.Until(deadline).Round(time.Hour).String(), nil
		case "fail":
			err = fmt.Errorf("wrapped: %w", errDrill)
		case "panic":
			panic("drill")
		}
		if err != nil {
			return "", err
		}
	}
	return *state, nil
}

func newDrill(events *[]string) (*cluster.Harness[string, string, string], cluster.Keyed[string, string]) {
	node := must(cluster.Offline(cluster.WithLogger(slog.New(slog.DiscardHandler))))
	out := cluster.Keys[string, string](node, "out")
	return must(cluster.NewHarness(cluster.Keys[string, string](node, "drill"), "a", func(string) drill { return drill{out, events} })), out
}

func TestAHarnessAnswersAsANodeDoes(t *testing.T) {
	t.Parallel()
	p := join(t, startServer(t), longLease, cluster.WithMaxAttempt(patience))
	k := must(cluster.Serve(soon(t), p.Node, "drill", func(string) drill { return drill{out: cluster.Keys[string, string](p.Node, "out")} }))
	h, _ := newDrill(nil)
	defer h.Stop()
	ctx := within(t, 5*time.Hour)
	for _, msg := range []string{
		"add:1", "add:2 fail", "garble", "", "swell", "mistyped", "add:3 flood", "deadline",
		"delete alarm:a", "add:4 delete", "add:5", "add:6 panic", "",
	} {
		equal(t, fmt.Sprint(h.Read(ctx, msg)), fmt.Sprint(k.Read(ctx, "a", msg)))
		equal(t, fmt.Sprint(h.Ask(ctx, msg)), fmt.Sprint(k.Ask(ctx, "a", msg)))
	}
	equal(t, h.State(), "5")
}

func TestAHarnessKeepsOnlyTheEffectsOfASuccess(t *testing.T) {
	var events []string
	h, out := newDrill(&events)
	const effects = "add:x send:x alarm:x cancel:a "
	must(h.Read(t.Context(), effects))
	must(h.Ask(t.Context(), "add:1 send:1 send:2 alarm:a"))
	must(h.Read(t.Context(), effects))
	fails(t, errOf(h.Ask(t.Context(), effects+"fail")), errDrill)
	fails(t, errOf(h.Ask(t.Context(), effects+"panic")), nil, "drill")
	fails(t, errOf(h.Ask(t.Context(), effects+"swell")), cluster.ErrTooLarge)
	fails(t, errOf(h.Ask(t.Context(), effects+"flood")), actor.ErrFull)
	fails(t, errOf(h.Ask(t.Context(), strings.Repeat(" ", 1<<20))), cluster.ErrTooLarge)
	h.Stop()
	equal(t, h.State(), "1")
	equal(t, fmt.Sprint(h.Alarms()), "[{a 2099-01-01 00:00:00 +0000 UTC }]")
	equal(t, fmt.Sprint(must(cluster.TakeEnqueued(h, out))), "[{k.1 1} {k.2 2}]")
	equal(t, len(must(cluster.TakeEnqueued(h, out))), 0)
	equal(t, fmt.Sprint(events), "[start stop:true start stop:false]")
}

func TestAHarnessFiresAlarms(t *testing.T) {
	h, out := newDrill(nil)
	defer h.Stop()
	alarms := func() (all string) {
		for _, a := range h.Alarms() {
			all += a.Name + "=" + a.Msg + " "
		}
		return all
	}
	must(h.Ask(t.Context(), "alarm:a:add:0 alarm:a:add:1 alarm:bb:alarm:bb:fail alarm:c cancel:c"))
	equal(t, alarms(), "bb=alarm:bb:fail a=add:1 ")
	ok(t, h.Fire("a"))
	fails(t, h.Fire("a"), actor.ErrNotFound)
	ok(t, h.Fire("bb"))
	fails(t, h.Fire("bb"), errDrill)
	equal(t, alarms()+h.State(), "bb=fail 1")
	equal(t, h.Alarms()[0].At.Before(time.Now().Add(time.Minute)), true)
	must(h.Ask(t.Context(), "send:1 delete"))
	equal(t, alarms()+h.State(), "")
	equal(t, len(must(cluster.TakeEnqueued(h, out))), 1)
}

func TestAHarnessRefusesBadArguments(t *testing.T) {
	node, newActor := must(cluster.Offline()), func(string) drill { return drill{} }
	k := cluster.Keys[string, string](node, "drill")
	fails(t, errOf(cluster.Offline(nil)), nil, "nil option")
	fails(t, errOf(cluster.NewHarness(cluster.Keyed[string, string]{}, "a", newActor)), nil, "Offline")
	fails(t, errOf(cluster.NewHarness(cluster.Keys[string, string](node, ""), "a", newActor)), nil, "kind")
	fails(t, errOf(cluster.NewHarness(k, "", newActor)), nil, "key")
	fails(t, errOf(cluster.NewHarness(k, "a", (func(string) drill)(nil))), nil, "nil")
	fails(t, errOf(k.Ask(t.Context(), "a", "")), nil, "offline")
	fails(t, errOf(cluster.Serve(t.Context(), node, "drill", newActor)), nil, "offline")
	fails(t, cluster.Remote[string, string](node, "a").Signal("").Raise(), nil, "offline")
	fails(t, node.Leave(t.Context()), nil, "Join")

	h, out := newDrill(nil)
	defer h.Stop()
	must(h.Ask(t.Context(), "send:1"))
	fails(t, errOf(cluster.TakeEnqueued(h, cluster.Keys[int, string](node, "out"))), cluster.ErrWrongType)
	equal(t, len(must(cluster.TakeEnqueued(h, k))), 0)
	equal(t, len(must(cluster.TakeEnqueued(h, out))), 1)
}
