package actortest

import (
	"math/rand/v2"
	"runtime/debug"
	"testing"

	"github.com/cubby-go/cubby/actor"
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
}

// Seed returns the run's seed.
func (s *Sim) Seed() uint64 { return s.seed }

// Rand returns the run's source for the test's own random choices. It is not safe
// for goroutines that are outside the simulation's control.
func (s *Sim) Rand() *rand.Rand { return s.random }

// InjectFailures makes handlers fail from now on: each one that returns nil fails
// with [ErrInjected] instead, with probability rate. So the handler's sends and
// answers stand, and the actor's state is lost. If actors are given, only those fail.
// Probes, and the routers of pools and keyed sets, never do. Each call replaces the
// last, and a rate of 0 ends the failures, as does the end of the test.
func (s *Sim) InjectFailures(rate float64, actors ...actor.AnyRef) {
	s.t.Helper()
	if !(rate >= 0 && rate <= 1) {
		s.t.Fatalf("actortest: InjectFailures: rate %v is not between 0 and 1", rate)
	}
	only := map[string]bool{}
	for _, a := range actors {
		if a == nil {
			s.t.Fatal("actortest: InjectFailures needs actors, not nil")
		}
		only[a.String()] = true
	}
	s.faults.set(rate, only)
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
