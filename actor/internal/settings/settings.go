// Package settings holds what the test kit may change in a system and users
// may not.
package settings

import (
	"time"

	"github.com/cubby-go/cubby/loop"
)

// A Simulator makes the choices that a system otherwise leaves to chance. An
// actor's id is its place in spawn order.
type Simulator interface {
	// Ready takes the place of the managed loops: the simulator gives t its turns.
	Ready(id uint64, name string, t *loop.Task)
	// Fault is called after a handler returns nil. An error fails the actor.
	Fault(id uint64, name string) error
	// Jitter returns a duration in [0, limit) for a restart's backoff.
	Jitter(id uint64, limit time.Duration) time.Duration
}

// Simulated is implemented by the configuration that an actor.SystemOption gets.
type Simulated interface{ Simulate(Simulator) }
