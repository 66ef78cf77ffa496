// Package settings holds what the test kit may change in a system and users
// may not.
package settings

import (
	"time"

	"github.com/cubby-go/cubby/internal/lanes"
)

// A Simulator makes the choices that a system otherwise leaves to chance.
type Simulator interface {
	// Ready takes the place of the lanes: the simulator gives r its turns.
	// id is the actor's place in spawn order.
	Ready(id uint64, name string, r *lanes.Runnable)
	// Hold is called before a goroutine waits, or before one is started, while the
	// order of events is still the simulator's. That goroutine calls resume as soon
	// as it runs again, and blocks there until it is chosen. So it never runs beside
	// the goroutine that woke it. resume may be called more than once.
	Hold(what string) (resume func())
	// Fault is called after a handler returns nil. An error fails the actor. group names
	// the pool or keyed set that it is a member of, or is empty.
	Fault(name, group string) error
	// Jitter returns a duration in [0, limit) for a restart's backoff.
	Jitter(limit time.Duration) time.Duration
}

// SimulatorOf returns the simulator of an actor.System, or of what embeds one, or else nil.
func SimulatorOf(system any) Simulator {
	if s, ok := system.(interface{ shared() *Shared }); ok {
		return s.shared().simulator
	}
	return nil
}

// A System is the configuration that an actor.SystemOption gets.
type System interface{ Simulate(Simulator) }

// WithSimulator returns an option that installs s. O is actor.SystemOption, whose
// parameter's type has no name outside that package and is therefore inferred.
func WithSimulator[O ~func(S) error, S System](s Simulator) O {
	return func(sys S) error {
		sys.Simulate(s)
		return nil
	}
}
