package actortest

import (
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/cubby-go/cubby/actor"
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
	notes *notes

	mu     sync.Mutex
	random *rand.Rand
	rate   float64
	only   map[string]bool // if not empty, the names of the actors, pools and keyed sets that may fail
	probes map[string]actor.AnyRef
}

func (f *faults) set(rate float64, only map[string]bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.rate, f.only = rate, only
}

func (f *faults) spare(probe actor.AnyRef) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.probes[probe.String()] = probe
}

// isProbe is false once the probe has ended, since another actor may then take its name.
func (f *faults) isProbe(name string) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	probe := f.probes[name]
	return probe != nil && !hasEnded(probe)
}

func hasEnded(a actor.AnyRef) bool {
	select {
	case <-a.Done():
		return true
	default:
		return false
	}
}

// Fault implements settings.Simulator.
func (f *faults) Fault(name, group string) error {
	if f.isProbe(name) {
		return nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	chosen := len(f.only) == 0 || f.only[name] || f.only[group]
	if f.rate == 0 || !chosen || f.random.Float64() >= f.rate {
		return nil
	}
	f.notes.injected.Store(true)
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
