package actortest

import (
	"errors"
	"math/rand/v2"
	"sync"
	"time"
)

// ErrInjected is the failure that [Sim.InjectFailures] causes. An error that wraps
// it never fails the test.
var ErrInjected = errors.New("actortest: injected failure")

// Each kind of choice has its own stream of random numbers, so that drawing more
// of one kind does not shift the others.
const (
	turnStream = iota
	faultStream
	userStream
)

// faults is the part of a simulator that fails actors and times their restarts.
type faults struct {
	trace *trace

	mu     sync.Mutex
	random *rand.Rand
	rate   float64
	only   map[string]bool // if not empty, the names of the actors that may fail
	spared map[string]bool // the probes
}

func (f *faults) set(rate float64, only map[string]bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.rate, f.only = rate, only
}

func (f *faults) spare(name string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.spared[name] = true
}

// Fault implements settings.Simulator.
func (f *faults) Fault(name string) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.rate == 0 || f.spared[name] || len(f.only) > 0 && !f.only[name] || f.random.Float64() >= f.rate {
		return nil
	}
	f.trace.add("injected failure of " + name)
	return ErrInjected
}

// Jitter implements settings.Simulator. Its whole milliseconds keep a restart at
// the offset of the turn that failed: see nextInstant.
func (f *faults) Jitter(limit time.Duration) time.Duration {
	f.mu.Lock()
	defer f.mu.Unlock()
	return time.Duration(f.random.Int64N(int64(limit))).Truncate(time.Millisecond)
}
