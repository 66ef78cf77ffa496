package cluster

import (
	"testing"
	"time"
)

// The key and its callers are simulated, since a real rate depends on the machine: see BenchmarkOverload.
func TestSheddingKeepsAKeyAtItsCapacity(t *testing.T) {
	const allowed, writing = 100 * time.Millisecond, time.Millisecond
	for _, handling := range []time.Duration{200 * time.Microsecond, 5 * time.Millisecond, 30 * time.Millisecond} {
		for _, load := range []float64{0.9, 2, 3, 5} {
			var s shedder
			var now time.Duration
			const offered = 5000
			answered, late := 0, 0
			for i := range offered {
				arrived := time.Duration(float64(i) * float64(handling) / load)
				next := &task{arrived: arrived, expires: arrived + allowed, deadline: arrived + allowed}
				if now = max(now, arrived); now >= next.expires-next.wayBack() || s.tooLate(next, now, writing) {
					s.noteShed(next, now)
					continue
				}
				s.handling.add(handling)
				if now += handling; now+2*writing < next.expires {
					answered++
				} else {
					late++
				}
			}
			if want := offered / max(load, 1); late > 3 || float64(answered) < 0.95*want || load < 1 && answered < offered {
				t.Errorf("%v at %v times its capacity: %d answered of %.0f, and %d late", handling, load, answered, want, late)
			}
		}
	}
}
