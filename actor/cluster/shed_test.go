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

// A simulatedKey handles its tasks in turn, as activation.serve does.
type simulatedKey struct {
	shedder
	writing average
	now     time.Duration
}

func (k *simulatedKey) serve(arrived, allowed, handling, writing time.Duration) (answered bool) {
	t := &task{arrived: arrived, expires: arrived + allowed, deadline: arrived + allowed}
	k.now = max(k.now, arrived)
	if k.now >= t.expires-t.wayBack() || k.tooLate(t, k.now, k.writing.mean) {
		k.noteShed(t, k.now)
		return false
	}
	k.now += handling
	k.handling.add(handling)
	k.writing.add(writing)
	return true
}

func TestOneOutlierIsNotTakenForOverload(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		handling, writing time.Duration // of the outlier
		casualties        int           // that give up behind it
		calls             int           // of 10 ms, which come at once and all fit
		at, allowed       time.Duration
	}{
		"a handler has hung":            {handling: 1000 * ms, calls: 7, at: 6000 * ms, allowed: 100 * ms},
		"a write was slow":              {writing: 1000 * ms, calls: 7, at: 6000 * ms, allowed: 100 * ms},
		"others gave up behind it":      {handling: 5000 * ms, casualties: 3, calls: 60, at: 6000 * ms, allowed: 800 * ms},
		"the calls wait behind it, too": {handling: 5000 * ms, casualties: 3, calls: 60, at: 10 * ms, allowed: 7000 * ms},
	} {
		var k simulatedKey
		k.serve(0, time.Minute, c.handling, c.writing)
		for range c.casualties {
			k.serve(ms, 4000*ms, 10*ms, ms)
		}
		refused := 0
		for range c.calls {
			if !k.serve(c.at, c.allowed, 10*ms, ms) {
				refused++
			}
		}
		if refused > 0 {
			t.Errorf("%s: %d calls were refused", name, refused)
		}
	}
}
