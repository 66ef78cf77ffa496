package gauge_test

import (
	"math"
	"runtime"
	"sync"
	"testing"

	"go.uber.org/goleak"

	"github.com/cubby-go/cubby/internal/gauge"
)

// On js/wasm the runtime keeps a goroutine for the events of its host.
func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("runtime.handleEvent"))
}

// On a 32-bit platform a misaligned gauge would panic.
func TestAddsPast32BitsAndSubtractsAtAnyOffset(t *testing.T) {
	s := new(struct {
		_ uint32
		g gauge.Gauge
	})
	for range 4 {
		s.g.Add(math.MaxInt32)
	}
	s.g.Add(-3)
	if got, want := s.g.Load(), uint64(4*math.MaxInt32-3); got != want {
		t.Errorf("Load() = %d, want %d", got, want)
	}
}

// Nearly every other step changes both halves, so a torn read is no multiple of it.
func TestReaderSeesOnlyStoredValues(t *testing.T) {
	const step, steps = math.MaxInt32, 200_000
	var g gauge.Gauge
	var owner sync.WaitGroup
	defer owner.Wait()
	owner.Go(func() {
		for range steps {
			g.Add(step)
		}
	})
	for n := g.Load(); n != step*steps; n = g.Load() {
		if n%step != 0 || n > step*steps {
			t.Fatalf("read %d, which was never stored", n)
		}
		runtime.Gosched()
	}
}
