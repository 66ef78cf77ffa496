// Package lanes runs the managed loops behind an actor system. Unlike a loop.Loop
// they drive themselves, use every core and survive blocking.
package lanes

import (
	"context"
	"math/rand/v2"
	"runtime"
	"sync"
	"time"

	"github.com/cubby-go/cubby/internal/clock"
	"github.com/cubby-go/cubby/waker"
)

// A Group is a set of managed loops, one for each core. It drives them with
// goroutines of its own, spreads work over them when that pays, and keeps going
// when a turn blocks. An idle Group uses no CPU and no timer. Its methods are
// safe for concurrent use.
type Group struct {
	lanes []lane

	// nearby remembers, for each of the Go scheduler's processors, the lane that
	// last ran there. So a task readied from a turn stays on that turn's lane and
	// core. It is only a hint: any lane would be correct.
	nearby sync.Pool

	epoch       time.Time
	virtualTime bool         // made inside a testing/synctest bubble
	exited      *waker.Waker // moves when a closed lane's last goroutine ends
}

// NewGroup returns a Group with GOMAXPROCS loops. It starts no goroutine.
func NewGroup() *Group {
	g := &Group{
		lanes:       make([]lane, runtime.GOMAXPROCS(0)),
		epoch:       time.Now(),
		virtualTime: clock.Virtual(),
		exited:      waker.New(),
	}
	for i := range g.lanes {
		l := &g.lanes[i]
		l.group, l.index, l.alarm = g, i, make(chan struct{}, 1)
		l.mode.Store(parked)
	}
	return g
}

// Adopt prepares t to be woken.
func (g *Group) Adopt(t *Task) {
	t.home.Store(&g.lanes[0])
	t.budget = firstBudget
}

func (g *Group) near() *lane {
	if len(g.lanes) == 1 {
		return &g.lanes[0]
	}
	l, ok := g.nearby.Get().(*lane)
	if !ok {
		l = &g.lanes[rand.IntN(len(g.lanes))]
	}
	g.nearby.Put(l)
	return l
}

// settle makes l the lane of the calling goroutine's processor.
func (g *Group) settle(l *lane) {
	g.nearby.Get()
	g.nearby.Put(l)
}

// Close blocks until the tasks that are ready have had their turns and the
// group's goroutines have ended. It must not be called from a turn or from two
// goroutines at once, and no task may be made ready after it.
func (g *Group) Close() {
	for i := range g.lanes {
		g.lanes[i].close()
	}
	for {
		seen := g.exited.Count()
		if g.Stats().Goroutines == 0 {
			return
		}
		_ = g.exited.Wait(context.Background(), seen) // cannot fail without a deadline
	}
}

// Stats is actor.LoopStats, which explains the fields. While a Group runs the figures
// are approximate.
type Stats struct {
	Loops, Active, Goroutines int
	Turns, Handovers          uint64
}

// Stats describes the group. It never blocks.
func (g *Group) Stats() Stats {
	st := Stats{Loops: len(g.lanes)}
	for i := range g.lanes {
		l := &g.lanes[i]
		if l.mode.Load()&parked == 0 {
			st.Active++
		}
		st.Goroutines += int(l.goroutines.Load())
		st.Turns += l.turns.Load()
		st.Handovers += l.handovers.Load()
	}
	return st
}
