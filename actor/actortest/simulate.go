package actortest

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/internal/settings"
)

// Simulate runs test once for each of many seeds, each time with a new system in a
// new [testing/synctest] bubble. One goroutine runs at a time, an actor's turn is one
// message or batch, and the seed chooses whose turn it is whenever a handler returns
// or blocks.
//
// Each run is checked as by [NewSystem], and also fails if it hangs. The first failure
// ends t with the run's last turns, its seed, and who has left an ask unanswered. The
// flag -actortest.seed or the variable CUBBY_SEED replays that seed; -actortest.seeds or
// CUBBY_SEEDS sets how many to try. Simulate must not be called inside a bubble.
//
// A replay is exact as long as test and its actors share nothing between runs, and
// depend on nothing that the seed does not choose: goroutines and channels of their
// own (see [Sim.Go] and [Sim.Yield]), map order, random numbers (see [Sim.Rand]),
// I/O, and actors spawned [actor.WithLoop].
func Simulate(t *testing.T, test func(t *testing.T, sim *Sim), opts ...Option) {
	t.Helper()
	cfg := config{simulated: true, timeout: 24 * time.Hour, seeds: 100, maxTurns: 200_000}.with(t, opts)
	cfg.allowed = append(cfg.allowed, matching(ErrInjected))
	first, count, err := chooseSeeds(cfg.seeds)
	switch {
	case err != nil:
		t.Fatalf("actortest: %v", err)
	case test == nil:
		t.Fatal("actortest: Simulate needs a function, not nil")
	case currentBubble() != "":
		t.Fatal("actortest: Simulate makes its own synctest bubbles, and cannot run inside one")
	}
	noted := new(notes)
	defer noted.log(t)
	for i := range count {
		r := run{config: cfg, seed: first + i, test: test, notes: noted}
		r.inBubble(t)
	}
}

// A run is a simulation with one seed.
type run struct {
	*config
	seed  uint64
	test  func(*testing.T, *Sim)
	notes *notes

	// Set in the bubble.
	bubble     string
	trace      trace
	hung       bool
	skipped    bool
	unanswered []string // for the report, from before the shutdown ends those actors
}

// inBubble ends t if the run fails or is skipped.
func (r *run) inBubble(t *testing.T) {
	t.Helper()
	passed := false
	defer func() { // synctest.Test ends a failed test, and panics if goroutines are left
		if passed {
			return
		}
		v := recover()
		if err, ok := v.(error); v != nil && (!ok || !strings.HasPrefix(err.Error(), "deadlock:")) {
			panic(v)
		}
		// Not t.Errorf, which here would name a line of the runtime.
		if v != nil {
			fmt.Fprintf(t.Output(), "actortest: goroutines are left after the shutdown:\n%s\n", leftInBubble(r.bubble))
		}
		for _, line := range r.unanswered {
			fmt.Fprintln(t.Output(), line)
		}
		fmt.Fprintf(t.Output(), "actortest: seed %d fails %s\nTo replay it: %s\n", r.seed, &r.trace, replayCommand(t.Name(), r.seed))
		t.FailNow()
	}()
	synctest.Test(t, r.simulate)
	if passed = true; r.skipped {
		t.SkipNow()
	}
}

// simulate is the bubble's main goroutine. The test has another, so that this one can
// give up on it: virtual time stops when the main goroutine returns.
func (r *run) simulate(t *testing.T) {
	t.Helper()
	r.bubble = currentBubble()
	r.trace = trace{start: time.Now(), failed: t.Failed, aliases: map[string]string{}}
	sim := &Sim{
		t: t, seed: r.seed, notes: r.notes,
		random: rand.New(&lockedSource{source: rand.NewPCG(r.seed, userStream)}),
		turns:  newScheduler(r.seed, &r.trace),
		faults: &faults{trace: &r.trace, notes: r.notes, random: rand.New(rand.NewPCG(r.seed, faultStream)), probes: map[string]actor.AnyRef{}},
	}
	s := newTestSystem(t, r.config, settings.WithSimulator[actor.SystemOption](simulator{sim.turns, sim.faults, sim}))
	defer s.detach()
	sim.System = s.sys

	// drive reports whether f ended in time.
	drive := func(what string, timeout time.Duration, f func()) bool {
		t.Helper()
		sim.turns.start(func() {
			defer sim.reportPanic()
			f()
		})
		result := sim.turns.drive(timeout, r.maxTurns)
		switch {
		case result == finished, r.hung:
		case result == outOfTime:
			t.Errorf("actortest: %s has not ended after %v of virtual time; see WithTimeout%s", what, timeout, unfinished(s.sys))
		case result == outOfTurns:
			t.Errorf("actortest: %s has not ended after %d turns; see WithMaxTurns%s", what, r.maxTurns, unfinished(s.sys))
		}
		if !r.hung {
			r.noteUnanswered(s.sys)
		}
		r.hung = r.hung || result != finished
		return result == finished
	}
	shutdown := func() {
		_ = s.sys.Shutdown(context.Background()) // cannot fail without a deadline
		sim.Settle()
	}
	var returned atomic.Bool
	ended := drive("the test", r.timeout, func() { r.test(t, sim); returned.Store(true) })
	r.skipped = t.Skipped()
	if ended && !returned.Load() && !r.skipped && !t.Failed() {
		t.Error("actortest: runtime.Goexit has cut the test short")
	}
	sim.faults.set(0, nil)
	if ended && drive("the shutdown", r.timeout, shutdown) {
		sim.turns.retire()
		return
	}
	expired, cancel := context.WithCancel(context.Background())
	cancel()
	drive("the kill", time.Minute, func() { _ = s.sys.Shutdown(expired) })
}

func (r *run) noteUnanswered(sys *actor.System) {
	for _, line := range unanswered(sys) {
		if !slices.Contains(r.unanswered, line) {
			r.unanswered = append(r.unanswered, line)
		}
	}
}

// unfinished describes the actors that are not idle, each on a new line.
func unfinished(sys *actor.System) string {
	snapshot := sys.Snapshot()
	names := map[uint64]string{}
	for _, a := range snapshot.Tree {
		names[a.ID] = nameOf(a)
	}
	var b strings.Builder
	for _, a := range snapshot.Tree {
		if a.Status == actor.StatusIdle && a.Depth+a.Stashed == 0 {
			continue
		}
		if a.Status == actor.StatusIdle {
			a.Status = "between turns"
		}
		fmt.Fprintf(&b, "\n%s is %s", names[a.ID], a.Status)
		if a.WaitingOn != 0 {
			fmt.Fprintf(&b, " for %s", names[a.WaitingOn])
		}
		fmt.Fprintf(&b, ", with %d queued and %d stashed", a.Depth, a.Stashed)
	}
	if snapshot.Producers+snapshot.Tasks > 0 {
		fmt.Fprintf(&b, "\n%d producer(s) and %d task(s) are running", snapshot.Producers, snapshot.Tasks)
	}
	return b.String()
}
