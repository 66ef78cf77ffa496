package actortest_test

import (
	"context"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/panjf2000/ants/v2"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/actortest"
)

// expectOutcomes checks that the seeds lead to every outcome in want, and to no other.
func expectOutcomes(t *testing.T, want string, test func(t *testing.T, sim *actortest.Sim, outcome *string)) {
	t.Helper()
	ownSeeds(t)
	seen := map[string]bool{}
	actortest.Simulate(t, func(t *testing.T, sim *actortest.Sim) {
		var outcome string
		test(t, sim, &outcome)
		time.Sleep(time.Minute)
		sim.Settle()
		seen[outcome] = true
	})
	if got := strings.Join(slices.Sorted(maps.Keys(seen)), " "); got != want {
		t.Errorf("outcomes %q, want %q", got, want)
	}
}

func TestTurnsInterleaveByMessage(t *testing.T) {
	expectOutcomes(t, "ABab AaBb AabB aABb aAbB abAB", func(t *testing.T, sim *actortest.Sim, outcome *string) {
		note := func(_ *actor.Context[string], s string) error { *outcome += s; return nil }
		must(t, spawn(t, sim, "upper", note).SendAll("A", "B"))
		must(t, spawn(t, sim, "lower", note).SendAll("a", "b"))
	})
}

func TestOneActorMayFallFarBehind(t *testing.T) {
	expectOutcomes(t, "behind overtook", func(t *testing.T, sim *actortest.Sim, outcome *string) {
		steps := 0
		must(t, spawn(t, sim, "long", func(*actor.Context[int], int) error { steps++; return nil }).SendAll(make([]int, 20)...))
		must(t, spawn(t, sim, "short", func(*actor.Context[int], int) error {
			*outcome = map[bool]string{true: "behind", false: "overtook"}[steps == 20]
			return nil
		}).Send(0))
	})
}

func TestSleepersAndTimersWakeInEitherOrder(t *testing.T) {
	for _, timer := range []bool{false, true} {
		expectOutcomes(t, "ab ba", func(t *testing.T, sim *actortest.Sim, outcome *string) {
			for _, name := range []string{"a", "b"} {
				must(t, spawn(t, sim, name, func(c *actor.Context[bool], due bool) error {
					if timer && !due {
						c.After(time.Second, true)
						return nil
					} else if !due {
						time.Sleep(time.Second)
					}
					sim.Yield(name)
					*outcome += name
					return nil
				}).Send(false))
			}
		})
	}
}

func TestGoroutinesInterleaveAtYields(t *testing.T) {
	expectOutcomes(t, "aab aba baa", func(_ *testing.T, sim *actortest.Sim, outcome *string) {
		sim.Go(func() { *outcome += "a"; sim.Yield("a"); *outcome += "a" })
		sim.Go(func() { *outcome += "b" })
	})
}

func TestSettleWaitsForWorkButNotForTime(t *testing.T) {
	actortest.Simulate(t, func(t *testing.T, sim *actortest.Sim) {
		start, left := time.Now(), -1
		must(t, spawn(t, sim, "countdown", func(c *actor.Context[int], n int) error {
			if left = n; n > 0 {
				return c.Self().Send(n - 1)
			}
			c.After(time.Second, 100)
			return nil
		}).Send(50))
		if sim.Settle(); left != 0 || time.Since(start) >= time.Millisecond {
			t.Errorf("%d left after %v", left, time.Since(start))
		}
	}, actortest.WithSeeds(5))
}

type counter struct{ n int }

func (c *counter) Receive(_ *actor.Context[actor.Reply[int]], r actor.Reply[int]) error {
	c.n++
	r.Send(c.n)
	return nil
}

func TestInjectedFailures(t *testing.T) {
	expectOutcomes(t, "112 123", func(t *testing.T, sim *actortest.Sim, outcome *string) {
		newCounter := func() *counter { return new(counter) }
		fragile, err := actor.Spawn(sim, newCounter)
		must(t, err)
		safe, err := actor.Spawn(sim, newCounter)
		must(t, err)
		next := func(of actor.Ref[actor.Reply[int]]) string {
			n, err := actor.Ask(t.Context(), of, func(r actor.Reply[int]) actor.Reply[int] { return r })
			must(t, err)
			return string(rune('0' + n))
		}
		sim.InjectFailures(0.5, fragile)
		*outcome = next(fragile)
		if got := next(safe) + next(safe) + next(safe); got != "123" {
			t.Errorf("an actor that was not chosen counted %s", got)
		}
		sim.InjectFailures(0)
		*outcome += next(fragile) + next(fragile)

		sim.InjectFailures(1)
		probe := actortest.NewProbe[int](t, sim, actor.WithRestart(actor.RestartPolicy{}))
		must(t, probe.Ref().SendAll(1, 2))
		probe.Expect(1, 2)
	})
}

func TestCleanupMayWaitAfterTheSimulation(t *testing.T) {
	actortest.Simulate(t, func(t *testing.T, sim *actortest.Sim) {
		producers := sim.Producers(t.Context())
		producers.Go(func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() })
		t.Cleanup(func() {
			if err := producers.Wait(); !errors.Is(err, context.Canceled) {
				t.Errorf("got %v", err)
			}
		})
	}, actortest.WithSeeds(5))
}

func TestSkipEndsTheSimulation(t *testing.T) {
	runs, skipped := 0, false
	t.Run("user", func(t *testing.T) {
		defer func() { skipped = t.Skipped() }()
		actortest.Simulate(t, func(t *testing.T, _ *actortest.Sim) { runs++; t.SkipNow() })
	})
	if runs != 1 || !skipped {
		t.Errorf("%d runs, skipped %v", runs, skipped)
	}
}

func TestChoiceOfSeeds(t *testing.T) {
	ownSeeds(t)
	expect := func(want ...uint64) {
		t.Helper()
		var got []uint64
		actortest.Simulate(t, func(_ *testing.T, sim *actortest.Sim) { got = append(got, sim.Seed()) }, actortest.WithSeeds(2))
		if !slices.Equal(got, want) {
			t.Errorf("seeds %v, want %v", got, want)
		}
	}
	expect(1, 2)
	t.Setenv("CUBBY_SEEDS", "3")
	expect(1, 2, 3)
	t.Setenv("CUBBY_SEED", "18446744073709551615")
	expect(1<<64 - 1)
}

func TestSimulationFailsItsTest(t *testing.T) {
	simulated := func(name string, test func(*testing.T, *actortest.Sim), patterns ...string) {
		fails(t, name, func(t *testing.T) { actortest.Simulate(t, test, actortest.WithMaxTurns(500)) },
			append(patterns, `actortest: seed 1 fails`, `-run '\^TestSimulationFailsItsTest\$/\^`+name+`\$' -actortest.seed=1\n`)...)
	}
	simulated("failure", func(t *testing.T, sim *actortest.Sim) { must(t, spawn(t, sim, "disk", failWith).Send(io.EOF)) },
		`actor "disk" failed unexpectedly: EOF`, `0s  disk\n\s+To replay`)
	simulated("panic", func(*testing.T, *actortest.Sim) { panic("boom") }, `actortest: panic: boom`)
	simulated("client", func(_ *testing.T, sim *actortest.Sim) { sim.Go(func() { panic("boom") }) }, `actortest: panic: boom`)
	simulated("rate", func(_ *testing.T, sim *actortest.Sim) { sim.InjectFailures(5) }, `rate 5 is not between 0 and 1`)
	simulated("leak", func(*testing.T, *actortest.Sim) { go leak() }, `goroutines are left after the shutdown`, `actortest_test.leak\(`)
	simulated("pool", func(*testing.T, *actortest.Sim) { _, _ = ants.NewPool(1) }, `goroutines are left`, `purgeStaleWorkers`)
	simulated("hang", func(t *testing.T, sim *actortest.Sim) {
		type request = actor.Reply[int]
		mute := spawn(t, sim, "mute", func(c *actor.Context[request], _ request) error { <-c.Done(); return nil })
		must(t, spawn(t, sim, "asker", func(c *actor.Context[int], _ int) error {
			_, err := actor.Ask(c, mute, func(r request) request { return r })
			return err
		}).Send(1))
		leak()
	}, `the test has not ended after 24h0m0s of virtual time`, `asker is waiting for mute`, `actortest_test.leak\(`)
	simulated("livelock", func(t *testing.T, sim *actortest.Sim) {
		must(t, spawn(t, sim, "spinner", func(c *actor.Context[int], n int) error { return c.Self().Send(n) }).Send(1))
		sim.Settle()
	}, `the test has not ended after 500 turns`, `0s  spinner \(500 times\)`)
	simulated("shutdown", func(t *testing.T, sim *actortest.Sim) {
		must(t, spawn(t, sim, "waiter", func(c *actor.Context[int], _ int) error { <-c.Done(); return nil }).Send(1))
	}, `the shutdown has not ended`, `waiter is `)

	nothing := func(*testing.T, *actortest.Sim) {}
	fails(t, "bad seed", func(t *testing.T) { t.Setenv("CUBBY_SEED", "x"); actortest.Simulate(t, nothing) }, `CUBBY_SEED="x" is not`)
	fails(t, "no seeds", func(t *testing.T) { t.Setenv("CUBBY_SEEDS", "0"); actortest.Simulate(t, nothing) }, `must be positive`)
	fails(t, "bad count", func(t *testing.T) { actortest.Simulate(t, nothing, actortest.WithSeeds(0)) }, `WithSeeds\(0\): the count must be`)
	fails(t, "nil", func(t *testing.T) { actortest.Simulate(t, nil) }, `needs a function`)
	fails(t, "nested", func(t *testing.T) { synctest.Test(t, func(t *testing.T) { actortest.Simulate(t, nothing) }) }, `cannot run inside one`)
}
