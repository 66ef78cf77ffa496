package actortest_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/actortest"
)

type numberRequest = actor.Reply[int]

func asItIs(r numberRequest) numberRequest { return r }

// expectCounts asks a counter three times. One that fails each time never gets beyond 1.
func expectCounts(t *testing.T, want string, ask func() (int, error)) {
	t.Helper()
	got := ""
	for range 3 {
		n, err := ask()
		must(t, err)
		got += fmt.Sprint(n)
	}
	if got != want {
		t.Errorf("counted %s, want %s", got, want)
	}
}

func TestInjectionIntoAKeyedSetFailsItsMembers(t *testing.T) {
	for _, opts := range [][]actor.Option{nil, {actor.WithName("set")}} {
		actortest.Simulate(t, func(t *testing.T, sim *actortest.Sim) {
			newCounter := func(string) *counter { return new(counter) }
			set, err := actor.SpawnKeyed(sim, newCounter, opts...)
			must(t, err)
			other, err := actor.SpawnKeyed(sim, newCounter)
			must(t, err)
			sim.InjectFailures(1, set)
			expectCounts(t, "111", func() (int, error) { return actor.AskKey(t.Context(), set, "a", asItIs) })
			expectCounts(t, "111", func() (int, error) {
				return actor.CallKey(t.Context(), set, "b", func(_ context.Context, c *counter) (int, error) { c.n++; return c.n, nil })
			})
			expectCounts(t, "123", func() (int, error) { return actor.AskKey(t.Context(), other, "a", asItIs) })
		}, actortest.WithSeeds(5))
	}
}

func TestInjectionIntoAPoolFailsItsMembers(t *testing.T) {
	for _, routing := range []actor.Routing[numberRequest]{
		actor.RoundRobin[numberRequest](), actor.FirstFree[numberRequest](), actor.Broadcast[numberRequest](),
		actor.ByKey(func(numberRequest) int { return 0 }),
	} {
		actortest.Simulate(t, func(t *testing.T, sim *actortest.Sim) {
			pool, err := actor.SpawnPool(sim, 1, routing, func() *counter { return new(counter) })
			must(t, err)
			sim.InjectFailures(1, pool)
			expectCounts(t, "111", func() (int, error) { return actor.Ask(t.Context(), pool, asItIs) })
		}, actortest.WithSeeds(5))
	}
}

// inHandler runs f as a handler of a new actor, and returns that.
func inHandler(t *testing.T, sim *actortest.Sim, f func(*actor.Context[int])) actor.Ref[int] {
	parent := spawn(t, sim, "parent", func(c *actor.Context[int], _ int) error { f(c); return nil })
	must(t, parent.Send(0))
	sim.Settle()
	return parent
}

func TestInjectionIntoAnActorSparesItsChildren(t *testing.T) {
	actortest.Simulate(t, func(t *testing.T, sim *actortest.Sim) {
		var child actor.Ref[numberRequest]
		parent := inHandler(t, sim, func(c *actor.Context[int]) { child, _ = actor.Spawn(c, func() *counter { return new(counter) }) })
		sim.InjectFailures(1, parent)
		expectCounts(t, "123", func() (int, error) { return actor.Ask(t.Context(), child, asItIs) })
	}, actortest.WithSeeds(2))
}

func TestProbeIsPartOfTheSimulationUnderAnyParent(t *testing.T) {
	actortest.Simulate(t, func(t *testing.T, sim *actortest.Sim) {
		never := actor.WithRestart(actor.RestartPolicy{})
		probes := []*actortest.Probe[int]{actortest.NewProbe[int](t, sim.System, never)}
		inHandler(t, sim, func(c *actor.Context[int]) { probes = append(probes, actortest.NewProbe[int](t, c, never)) })
		sim.InjectFailures(1)
		for _, probe := range probes {
			must(t, probe.Ref().SendAll(1, 2))
			probe.Expect(1, 2)
		}
	}, actortest.WithSeeds(2))
}

func TestActorWithAnEndedProbesNameIsNotSpared(t *testing.T) {
	actortest.Simulate(t, func(t *testing.T, sim *actortest.Sim) {
		actortest.NewProbe[int](t, sim, actor.WithName("a")).Ref().Stop()
		sim.Settle()
		a, err := actor.Spawn(sim, func() *counter { return new(counter) }, actor.WithName("a"))
		must(t, err)
		sim.InjectFailures(1)
		expectCounts(t, "111", func() (int, error) { return actor.Ask(t.Context(), a, asItIs) })
	}, actortest.WithSeeds(2))
}

func TestCallsWithNoEffectAreLoggedOnce(t *testing.T) {
	const nothingFailed = "InjectFailures has failed no handler"
	for name, c := range map[string]struct {
		test func(*testing.T, *actortest.Sim)
		want []string
	}{
		"probe": {func(t *testing.T, sim *actortest.Sim) {
			sim.InjectFailures(1, actortest.NewProbe[int](t, sim, actor.WithName("p")).Ref())
		}, []string{`"p", which is a probe`, nothingFailed}},
		"ended": {func(t *testing.T, sim *actortest.Sim) {
			sim.InjectFailures(1, inHandler(t, sim, func(c *actor.Context[int]) { c.Self().Stop() }))
		}, []string{`"parent", which has ended`, nothingFailed}},
		"late": {func(t *testing.T, sim *actortest.Sim) {
			sim.InjectFailures(1, inHandler(t, sim, func(*actor.Context[int]) {}))
		}, []string{nothingFailed}},
		"silence": {func(t *testing.T, sim *actortest.Sim) {
			probe := actortest.NewProbe[int](t, sim)
			probe.Ref().Stop()
			sim.Settle()
			probe.ExpectSilence(time.Second)
		}, []string{"ExpectSilence proves nothing"}},
		"effective": {func(t *testing.T, sim *actortest.Sim) {
			sim.InjectFailures(1)
			inHandler(t, sim, func(*actor.Context[int]) {})
		}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			if inChild() {
				actortest.Simulate(t, c.test, actortest.WithSeeds(3))
				return
			}
			output, failed := child(t, nil, "-test.v")
			notes := slices.DeleteFunc(strings.Split(output, "\n"), func(line string) bool {
				return !strings.HasPrefix(strings.TrimSpace(line), "actortest: ")
			})
			if failed || !slices.EqualFunc(notes, c.want, strings.Contains) {
				t.Errorf("want a pass with %q, got:\n%s", c.want, output)
			}
		})
	}
}

func TestMisusedSimulationFails(t *testing.T) {
	simulated := func(name string, test func(*testing.T, *actortest.Sim), pattern string) {
		fails(t, name, func(t *testing.T) { actortest.Simulate(t, test) }, pattern)
	}
	simulated("zero", func(_ *testing.T, sim *actortest.Sim) { sim.InjectFailures(1, actor.Ref[int]{}) }, `a zero Ref`)
	simulated("set", func(_ *testing.T, sim *actortest.Sim) { sim.InjectFailures(1, (*actor.Keyed[int, int])(nil)) }, `not nil`)
	simulated("Goexit", func(*testing.T, *actortest.Sim) { runtime.Goexit() }, `Goexit has cut the test short`)
}

func TestClientsThatSleepShareRandAndAProbe(t *testing.T) {
	ownSeeds(t)
	simulate := func() (all [][2]uint64) {
		actortest.Simulate(t, func(t *testing.T, sim *actortest.Sim) {
			probe := actortest.NewProbe[int](t, sim)
			must(t, probe.Ref().SendAll(0, 1))
			var draws [2]uint64
			var clients sync.WaitGroup
			for i := range draws {
				clients.Add(1)
				sim.Go(func() {
					defer clients.Done()
					time.Sleep(time.Duration(i+1) * time.Second)
					draws[i] = sim.Rand().Uint64()
					probe.Expect(i)
				})
			}
			clients.Wait()
			all = append(all, draws)
		}, actortest.WithSeeds(10))
		return all
	}
	if first, second := simulate(), simulate(); !slices.Equal(first, second) || first[0] == first[1] {
		t.Errorf("drew %v, and then %v", first, second)
	}
}

type wrappingError struct{ cause error }

func (e *wrappingError) Error() string { return e.cause.Error() }
func (e *wrappingError) Unwrap() error { return e.cause }

func TestNilPointerErrorCanBeAllowed(t *testing.T) {
	sys := actortest.NewSystem(t, actortest.AllowFailure(io.EOF),
		actortest.AllowFailureFunc(func(f actor.Failure) bool { return errors.As(f.Err, new(*wrappingError)) }))
	a := spawn(t, sys, "a", failWith, actor.WithRestart(actor.RestartPolicy{}))
	must(t, a.Send((*wrappingError)(nil)))
	<-a.Done()
}
