// Package lanes is the scheduler behind an actor system. A lane is one of its run queues,
// with its worker. Unlike a loop.Loop, the scheduler drives itself, uses every core and
// survives blocking.
package lanes

import (
	"context"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cubby-go/cubby/internal/clock"
	"github.com/cubby-go/cubby/internal/gauge"
	"github.com/cubby-go/cubby/waker"
)

// A Scheduler is a set of lanes, one for each core. It drives them with
// goroutines of its own, spreads work over them when that pays, and keeps going
// when a turn blocks. An idle Scheduler uses no CPU and no timer. Its methods are
// safe for concurrent use.
type Scheduler struct {
	lanes []lane // enough for every core, in case GOMAXPROCS is raised

	// procs is GOMAXPROCS as a busy worker last saw it, and so how many lanes should run at
	// once. reach is the most that it has been, and so how many lanes may have run.
	procs, reach atomic.Int32

	// local remembers, for each of the Go scheduler's processors, the lane that
	// last ran there. So a runnable readied from a turn stays on that turn's lane and
	// core. It is only a hint: any lane would be correct.
	local sync.Pool

	idleHint  sync.Pool     // likewise: see localIdle
	idleHints atomic.Uint32 // those given out

	unstarted atomic.Int32 // see maxUnstarted
	floodTime gauge.Gauge  // see firstFloodTime

	epoch       time.Time
	virtualTime bool         // made inside a testing/synctest bubble
	exited      *waker.Waker // moves when a closed lane's last goroutine ends
}

// NewScheduler returns a Scheduler with GOMAXPROCS lanes. It starts no goroutine.
func NewScheduler() *Scheduler {
	s := &Scheduler{
		lanes:       make([]lane, max(runtime.GOMAXPROCS(0), runtime.NumCPU())),
		epoch:       time.Now(),
		virtualTime: clock.Virtual(),
		exited:      waker.New(),
	}
	for i := range s.lanes {
		l := &s.lanes[i]
		l.sched, l.index, l.standbyWake = s, i, make(chan struct{}, 1)
		l.mode.Store(parked)
	}
	s.floodTime.Set(uint64(firstFloodTime))
	s.followProcs()
	return s
}

// followProcs notes GOMAXPROCS, which the program or the Go runtime may change at any time.
func (s *Scheduler) followProcs() {
	procs := int32(min(runtime.GOMAXPROCS(0), len(s.lanes)))
	// reach first, so that it covers every lane that is given work.
	for reach := s.reach.Load(); reach < procs && !s.reach.CompareAndSwap(reach, procs); {
		reach = s.reach.Load()
	}
	if s.procs.Load() != procs {
		s.procs.Store(procs)
	}
}

// Parallel reports whether another goroutine can run while the caller spins.
func (s *Scheduler) Parallel() bool { return s.procs.Load() > 1 }

func (s *Scheduler) inUse() []lane { return s.lanes[:s.reach.Load()] }

// Register prepares r to be woken.
func (s *Scheduler) Register(r *Runnable) {
	r.home.Store(&s.lanes[0])
	r.budget = firstBudget
}

// localLane returns the lane of the calling goroutine's processor.
func (s *Scheduler) localLane() *lane {
	procs := int(s.procs.Load())
	if procs == 1 {
		return &s.lanes[0]
	}
	l, ok := s.local.Get().(*lane)
	if !ok {
		l = &s.lanes[rand.IntN(procs)]
	}
	s.local.Put(l)
	return l
}

// setLocalLane makes l the lane of the calling goroutine's processor.
func (s *Scheduler) setLocalLane(l *lane) {
	s.local.Get()
	s.local.Put(l)
}

// Close blocks until the runnables that are ready have had their turns and the
// scheduler's goroutines have ended. It must not be called from a turn or from two
// goroutines at once, and no runnable may be made ready after it.
func (s *Scheduler) Close() {
	for i := range s.lanes {
		s.lanes[i].close()
	}
	for {
		seen := s.exited.Count()
		if s.Stats().Goroutines == 0 {
			return
		}
		_ = s.exited.Wait(context.Background(), seen) // cannot fail without a deadline
	}
}

// Stats is actor.LoopStats, which explains the fields; Loops counts lanes. While a
// Scheduler runs the figures are approximate.
type Stats struct {
	Loops, Active, Goroutines int
	Turns, Handovers          uint64
}

// Stats describes the scheduler. It never blocks.
func (s *Scheduler) Stats() Stats {
	st := Stats{Loops: len(s.inUse())}
	for i := range s.lanes {
		l := &s.lanes[i]
		if l.mode.Load()&parked == 0 {
			st.Active++
		}
		st.Goroutines += int(l.goroutines.Load())
		st.Turns += l.turns.Load() + l.idle.turns.Load()
		st.Handovers += l.handovers.Load()
	}
	return st
}
