//go:build !race

package actor_test

import (
	"context"
	"testing"

	"github.com/cubby-go/cubby/actor"
)

// A metered message is answered if it has a reply, and acknowledged if it is last.
type metered struct {
	last  bool
	reply actor.Reply[int]
}

type meter struct{ acknowledged chan struct{} }

func (m meter) Receive(_ *actor.Context[metered], msg metered) error {
	if msg.reply.Send(1); msg.last {
		m.acknowledged <- struct{}{}
	}
	return nil
}

type batchMeter struct{ meter }

func (m batchMeter) ReceiveBatch(c *actor.Context[metered], msgs []metered) error {
	return m.Receive(c, msgs[len(msgs)-1])
}

// The counts cover the whole process, and so the drain and the loops as well.
func TestAllocations(t *testing.T) {
	s := offStage(t)
	m := meter{make(chan struct{}, 1)}
	a, err := actor.Spawn(s.System, func() meter { return m })
	s.ok(err)
	bounded, err := actor.Spawn(s.System, func() meter { return m }, actor.WithCapacity(4))
	s.ok(err)
	batcher, err := actor.Spawn(s.System, func() batchMeter { return batchMeter{m} })
	s.ok(err)

	ctx, run, last := t.Context(), make([]metered, 3), metered{last: true}
	signal, state, counter := a.Signal(last), a.State(), a.Counter(func(int64) metered { return last })
	request := func(r actor.Reply[int]) metered { return metered{reply: r} }
	awaited := func(err error) error { <-m.acknowledged; return err }
	quietSignal, quietCounter := a.Signal(metered{}), a.Counter(func(int64) metered { return metered{} })

	for name, c := range map[string]struct {
		most float64
		to   actor.Ref[metered]
		op   func() error
	}{
		"Send in a burst":  {0, a, func() error { return a.Send(metered{}) }},
		"Send and drain":   {0, a, func() error { return awaited(a.Send(last)) }},
		"SendAll":          {0, a, func() error { return a.SendAll(run...) }},
		"SendWait":         {0, bounded, func() error { return bounded.SendWait(ctx, metered{}) }},
		"ReceiveBatch":     {0, batcher, func() error { return batcher.Send(metered{}) }},
		"Raise in a burst": {0, a, quietSignal.Raise},
		"Raise and drain":  {0, a, func() error { return awaited(signal.Raise()) }},
		"Add in a burst":   {0, a, func() error { return quietCounter.Add(1) }},
		"Add and drain":    {0, a, func() error { return awaited(counter.Add(1)) }},
		"Set in a burst":   {1, a, func() error { return state.Set(metered{}) }},
		"Set and drain":    {1, a, func() error { return awaited(state.Set(last)) }},
		"Ask":              {2, a, func() error { return errorOf(actor.Ask(context.Background(), a, request)) }},
		"Ask, cancellable": {2, a, func() error { return errorOf(actor.Ask(ctx, a, request)) }},
	} {
		const ops, amortised = 2000, 0.02
		got := testing.AllocsPerRun(10, func() {
			for range ops {
				if err := c.op(); err != nil {
					t.Fatal(err)
				}
			}
			s.ok(awaited(c.to.SendWait(ctx, last)))
		}) / ops
		if t.Logf("%s: %.4f", name, got); got > c.most+amortised {
			t.Errorf("%s allocates %.3f times, want at most %v", name, got, c.most)
		}
	}
}
