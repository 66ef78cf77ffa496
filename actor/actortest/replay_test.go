package actortest_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/actortest"
)

// A history records what happens in a run, to the nanosecond.
type history struct {
	mu     sync.Mutex
	events []string
}

func (h *history) note(what ...any) {
	for range time.Now().Nanosecond() % 3 {
		runtime.Gosched() // so that whoever runs beside the caller may overtake it
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.events = append(h.events, fmt.Sprintln(time.Now().UnixNano(), what))
}

// everyWayToBlock has actors that wait in every way, and go on after waking another.
func everyWayToBlock(t *testing.T, sim *actortest.Sim, h *history) {
	type worker = *actor.Context[string]
	probe := actortest.NewProbe[int](t, sim)
	narrow := spawn(t, sim, "narrow", func(_ worker, from string) error {
		h.note("narrow", from)
		time.Sleep(time.Millisecond)
		return nil
	}, actor.WithCapacity(1))
	served := 0
	server := spawn(t, sim, "server", func(_ *actor.Context[actor.Reply[int]], r actor.Reply[int]) error {
		served++
		r.Send(served)
		h.note("answered", served, probe.Ref().Send(served))
		return nil
	}, actor.WithCapacity(2))
	ask := func(ctx context.Context, who string) string {
		ctx, cancel := context.WithTimeout(ctx, 3*time.Millisecond)
		defer cancel()
		n, err := actor.Ask(ctx, server, func(r actor.Reply[int]) actor.Reply[int] { return r })
		h.note(who, "asked", n, err)
		return "task"
	}
	gate := make(chan struct{})
	var workers []actor.Ref[string]
	for i := range 4 {
		name := fmt.Sprint("worker", i)
		workers = append(workers, spawn(t, sim, name, func(c worker, step string) error {
			switch step {
			case "ask":
				ask(c, name)
			case "sleep":
				time.Sleep(2 * time.Millisecond)
			case "nap":
				time.Sleep(250 * time.Microsecond)
			case "send":
				h.note(name, narrow.SendWait(c, name))
			case "go":
				c.Go(func(ctx context.Context) string { return ask(ctx, name+"'s task") })
			case "timer":
				c.After(5*time.Millisecond, "tick")
			case "channel":
				<-gate
				sim.Yield(name)
			}
			h.note(name, step)
			return nil
		}))
	}
	pool, err := actor.SpawnPool(sim, 3, actor.ByKey(func(s string) string { return s }), func() actor.Handler[string] {
		return func(c worker, step string) error { ask(c, c.Self().String()+step); return nil }
	})
	must(t, err)

	sim.InjectFailures(0.05)
	producers := sim.Producers(t.Context())
	for _, w := range append(workers, pool) {
		producers.Go(func(ctx context.Context) error {
			steps := []string{"ask", "ask", "sleep", "sleep", "nap", "send", "send", "go", "timer", "channel"}
			sim.Rand().Shuffle(len(steps), func(i, j int) { steps[i], steps[j] = steps[j], steps[i] })
			ask(ctx, "producer")
			return w.SendAll(steps...)
		})
		sim.Go(func() { h.note("client", narrow.SendWait(t.Context(), w.String())) })
	}
	must(t, producers.Wait())
	close(gate)
	for range 5 {
		h.note("probe", probe.Next())
		time.Sleep(time.Millisecond)
		h.note("sent", workers[0].Send("plain"))
	}
	workers[1].Kill()
	sim.Settle()
	h.note("settled")
	time.Sleep(10 * time.Millisecond)
}

func TestReplayIsExact(t *testing.T) {
	const seeds = 40
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	first, distinct := map[uint64][]string{}, map[string]bool{}
	for _, procs := range []int{1, 2, 8} {
		runtime.GOMAXPROCS(procs)
		actortest.Simulate(t, func(t *testing.T, sim *actortest.Sim) {
			h := new(history)
			t.Cleanup(func() { // after the shutdown, which must replay too
				want, replay := first[sim.Seed()]
				if !replay {
					first[sim.Seed()], distinct[strings.Join(h.events, "")] = h.events, true
				} else if !slices.Equal(h.events, want) {
					i := 0
					for i < min(len(want), len(h.events))-1 && want[i] == h.events[i] {
						i++
					}
					t.Errorf("event %d is\n%sand was\n%s", i, h.events[i], want[i])
				}
			})
			everyWayToBlock(t, sim, h)
		}, actortest.WithSeeds(seeds), actortest.WithSystemOptions(actor.WithLogger(slog.New(slog.DiscardHandler))),
			actortest.AllowFailureFunc(func(f actor.Failure) bool { return errors.Is(f.Err, actor.ErrStopped) }))
	}
	if len(distinct) != len(first) {
		t.Errorf("%d seeds gave only %d histories", len(first), len(distinct))
	}
}
