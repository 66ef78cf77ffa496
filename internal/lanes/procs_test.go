package lanes_test

import (
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cubby-go/cubby/internal/lanes"
)

// outlastTimeSlice makes a turn so long that a worker with no processor to spare yields after it.
func outlastTimeSlice() {
	for began := time.Now(); time.Since(began) < 300*time.Microsecond; {
		continue
	}
}

// A worker that takes a parked lane for a free processor keeps its own until Go pre-empts it,
// which is some thirty of these turns. A busy machine can only make them fewer.
func TestBusyWorkerYieldsOnceProcsAreLowered(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	s := lanes.NewScheduler()
	defer s.Close()
	var (
		turns atomic.Int64
		done  atomic.Bool
	)
	defer done.Store(true)
	woken := make(chan int64)
	runnable(s, func(budget int) (int, bool) {
		select {
		case woken <- turns.Load():
		default:
		}
		outlastTimeSlice()
		turns.Add(1)
		return budget, !done.Load()
	}).Wake()
	<-woken
	runtime.GOMAXPROCS(1)
	waited := make([]int64, 41)
	for i := range waited {
		at := <-woken
		waited[i] = turns.Load() - at
	}
	if slices.Sort(waited); waited[len(waited)/2] > 5 {
		t.Errorf("a goroutine that a turn woke had to wait for this many turns: %v", waited)
	}
}

func TestLanesAreAddedOnceProcsAreRaised(t *testing.T) {
	if runtime.NumCPU() < 2 {
		t.Skip("needs two cores, which wasm with its one thread never has")
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	s := lanes.NewScheduler()
	want(t, "lanes at first", s.Stats().Loops, 1)
	runtime.GOMAXPROCS(2)
	left := 1000
	runnable(s, func(budget int) (int, bool) {
		outlastTimeSlice()
		left--
		return budget, left > 0 && s.Stats().Loops < 2
	}).Wake()
	s.Close()
	want(t, "lanes after a busy spell", s.Stats().Loops, 2)
}
