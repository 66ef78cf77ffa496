package actortest_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/actortest"
)

type order struct {
	ID    int
	Items []string
}

// withProbe returns a test that runs in virtual time.
func withProbe[M any](test func(*testing.T, *actortest.Probe[M]), opts ...actor.Option) func(*testing.T) {
	return func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) { test(t, actortest.NewProbe[M](t, actortest.NewSystem(t), opts...)) })
	}
}

func TestProbeKeepsEveryMessageInOrder(t *testing.T) {
	probe := actortest.NewProbe[int](t, actortest.NewSystem(t))
	for i := range 5000 {
		must(t, probe.Ref().Send(i))
	}
	for i := range 5000 {
		if got := probe.Next(); got != i {
			t.Fatalf("got %d, want %d", got, i)
		}
	}
}

func TestProbeWaits(t *testing.T) {
	withProbe(func(t *testing.T, p *actortest.Probe[order]) {
		start := time.Now()
		time.AfterFunc(3*time.Second, func() { _ = p.Ref().SendAll(order{1, []string{"tea"}}, order{ID: 2}) })
		p.ExpectSilence(2 * time.Second)
		p.Expect(order{1, []string{"tea"}}, order{ID: 2})
		p.ExpectSilence(time.Minute)
		if got := time.Since(start); got != 63*time.Second {
			t.Errorf("took %v", got)
		}
	})(t)
}

func TestProbeFailsItsTest(t *testing.T) {
	fails(t, "wrong", withProbe(func(t *testing.T, p *actortest.Probe[order]) {
		must(t, p.Ref().SendAll(order{ID: 1}, order{3, []string{"a\nb"}}, order{ID: 2}))
		synctest.Wait()
		p.Expect(order{ID: 1}, order{ID: 2})
	}), `probe_test.go:\d+: probe of actortest_test.order: wrong message #2\n`+
		`\s+got: \S+order{ID:3, Items:\[\]string{"a\\nb"}}\n\s+want: \S+order{ID:2, .*\n\s+then: \S+order{ID:2`)

	fails(t, "wrong type", withProbe(func(t *testing.T, p *actortest.Probe[any]) {
		must(t, p.Ref().Send(int64(1)))
		p.Expect(1)
	}), `got: int64\(1\)\n\s+want: 1\n`)

	fails(t, "missing", withProbe(func(_ *testing.T, p *actortest.Probe[string]) { p.Expect("receipt") }, actor.WithName("mail")),
		`probe_test.go:\d+: probe "mail": no message #1 within 10s\n\s+want: "receipt"`)

	fails(t, "stopped", withProbe(func(_ *testing.T, p *actortest.Probe[int]) {
		p.Timeout = time.Minute
		p.Ref().Stop()
		p.Next()
	}), `no message #1 within 1m0s, and the probe has been stopped`)

	fails(t, "noise", withProbe(func(_ *testing.T, p *actortest.Probe[int]) {
		time.AfterFunc(time.Second, func() { _ = p.Ref().Send(7) })
		p.ExpectSilence(time.Minute)
	}), `probe_test.go:\d+: probe of int: want silence for 1m0s, but after 1s\n\s+got: 7\n`)

	fails(t, "unread", withProbe(func(t *testing.T, p *actortest.Probe[int]) {
		must(t, p.Ref().SendAll(1, 2, 3, 4, 5, 6, 7))
		synctest.Wait()
		p.ExpectSilence(time.Second)
	}), `got: 1\n\s+then: 2\n`, `then: 5\n\s+and 2 more`)

	fails(t, "no duration", withProbe(func(_ *testing.T, p *actortest.Probe[int]) { p.ExpectSilence(0) }), `must be positive`)
	fails(t, "no parent", func(t *testing.T) { actortest.NewProbe[int](t, nil) }, `NewProbe: actor: the parent must be`)
}
