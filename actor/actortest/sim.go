package actortest

import (
	"math/rand/v2"
	"runtime/debug"
	"sync"
	"testing"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/internal/settings"
)

// A Sim is one run of a simulation. It is an [actor.Parent], and ends with the
// function that it was given to. Its methods are for the goroutines of that run.
type Sim struct {
	*actor.System

	t      *testing.T
	seed   uint64
	random *rand.Rand
	turns  *scheduler
	faults *faults
	notes  *notes
}

// A simulator is a Sim as its system's settings.Simulator.
type simulator struct {
	*scheduler
	*faults
	sim *Sim
}

// simOf returns the simulation that p is part of, or nil.
func simOf(p actor.Parent) *Sim {
	if c, ok := p.(interface{ System() *actor.System }); ok {
		p = c.System()
	}
	s, _ := settings.SimulatorOf(p).(simulator)
	return s.sim
}

// Seed returns the run's seed.
func (s *Sim) Seed() uint64 { return s.seed }

// Rand returns the run's source for the test's own random choices. Any goroutine may use it.
// It replays unless two draw at one instant, outside the simulation's control.
func (s *Sim) Rand() *rand.Rand { return s.random }

// A lockedSource orders draws that only virtual time has ordered, as the race detector demands.
type lockedSource struct {
	mu     sync.Mutex
	source rand.Source
}

func (s *lockedSource) Uint64() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.source.Uint64()
}

// InjectFailures makes handlers fail from now on: each one that returns nil fails
// with [ErrInjected] instead, with probability rate. So the handler's sends and
// answers stand, and the actor's state is lost. If actors are given, only those fail.
// A pool or keyed set stands for its members, also those that start later. Probes never
// fail. Each call replaces the last, and a rate of 0 ends the failures, as does the end
// of the test.
//
// The test's log names a given actor that cannot fail, and says so if no seed has had a failure.
func (s *Sim) InjectFailures(rate float64, actors ...actor.AnyRef) {
	s.t.Helper()
	if !(rate >= 0 && rate <= 1) {
		s.t.Fatalf("actortest: InjectFailures: rate %v is not between 0 and 1", rate)
	}
	only := map[string]bool{}
	for _, a := range actors {
		if a == nil || a.String() == (actor.Ref[struct{}]{}).String() {
			s.t.Fatal("actortest: InjectFailures needs actors, not nil or a zero Ref")
		}
		only[a.String()] = true
	}
	s.faults.set(rate, only)
	if rate > 0 {
		s.notes.injecting.Store(true)
		s.noteUnfailing(actors)
	}
}

func (s *Sim) noteUnfailing(actors []actor.AnyRef) {
	if len(actors) == 0 {
		return
	}
	live := map[string]bool{}
	for _, a := range s.Snapshot().Tree {
		live[nameOf(a)] = true
	}
	for _, a := range actors {
		switch name := a.String(); {
		case !live[name]:
			s.notes.add("InjectFailures was given %q, which has ended or is of another system", name)
		case s.faults.isProbe(name):
			s.notes.add("InjectFailures was given %q, which is a probe and never fails", name)
		}
	}
}

// Settle blocks until nothing is left to do but to wait for time to pass. It takes
// the place of [testing/synctest.Wait], which a simulated test must not call.
func (s *Sim) Settle() { block("end of Settle", 0, s.turns.offerLast) }

// Yield blocks until the seed chooses the caller, so that others may run first.
// Called right after a wait that the simulation does not see, such as on a channel,
// it brings the caller back under control. name stands in the trace, and must differ
// between goroutines that wake together.
func (s *Sim) Yield(name string) { block(name, 0, s.turns.offer) }

// Go runs f on a new goroutine that starts when the seed chooses it, as for one of
// several clients. It never blocks. The test does not end before f has returned,
// and a panic in f fails it.
func (s *Sim) Go(f func()) {
	s.t.Helper()
	if f == nil {
		s.t.Fatal("actortest: Go needs a function, not nil")
	}
	resume := s.turns.Hold("start of a goroutine")
	s.turns.start(func() {
		defer s.reportPanic()
		resume()
		f()
	})
}

// reportPanic keeps a panic from ending the process before the seed is printed.
func (s *Sim) reportPanic() {
	if v := recover(); v != nil {
		s.t.Errorf("actortest: panic: %v\n\n%s", v, debug.Stack())
	}
}
