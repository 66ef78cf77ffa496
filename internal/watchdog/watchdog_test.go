package watchdog_test

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/cubby-go/cubby/internal/watchdog"
)

// On js/wasm the runtime keeps a goroutine for the events of its host.
func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("runtime.handleEvent"))
}

type subject struct {
	entry               watchdog.Entry
	call, looks, stucks atomic.Uint64
}

func (s *subject) Call() uint64 { s.looks.Add(1); return s.call.Load() }
func (s *subject) Stuck()       { s.stucks.Add(1) }

// run makes a call, and reports how often it was found stuck.
func (s *subject) run(d *watchdog.Dog, takes time.Duration) uint64 {
	s.call.Add(1)
	d.Watch(&s.entry, s)
	time.Sleep(takes)
	synctest.Wait()
	s.call.Add(1)
	return s.stucks.Swap(0)
}

// The gaps put a call at each stage of the subject's leaving the list.
func TestACallIsReportedOnceAndNeverEarly(t *testing.T) {
	for exact, late := range map[bool]time.Duration{true: 0, false: time.Second / 4} {
		synctest.Test(t, func(t *testing.T) {
			d, s := watchdog.New(time.Second, exact), new(subject)
			for gap := time.Duration(0); gap < time.Second; gap += 30 * time.Millisecond {
				for takes, want := range map[time.Duration]uint64{0: 0, time.Second - 1: 0, time.Second + late: 1, time.Minute: 1} {
					if time.Sleep(gap); s.run(d, takes) != want {
						t.Errorf("exact %v: a call of %v after a gap of %v was not reported %d times", exact, takes, gap, want)
					}
				}
			}
			time.Sleep(time.Second)
			s.looks.Store(0)
			if time.Sleep(time.Hour); s.looks.Load() != 0 {
				t.Error("an idle subject is still sampled")
			}
		})
	}
}
