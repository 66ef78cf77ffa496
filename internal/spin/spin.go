// Package spin waits for a moment without giving up the processor.
package spin

import "math"

// pauseSteps is counted, not timed, because the clock of a testing/synctest bubble
// stands still while anything runs.
const pauseSteps = 160

// Pause lets about a microsecond pass without touching memory. Each step is one
// slow instruction that waits for the last, which leaves the core to a sibling
// hardware thread. The result only keeps the compiler from removing the work.
//
//go:noinline
func Pause() float64 {
	x := 2.0
	for range pauseSteps {
		x = math.Sqrt(x + 3)
	}
	return x
}
