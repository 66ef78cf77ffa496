package actor

import (
	"sync/atomic"
	"time"

	"github.com/cubby-go/cubby/internal/attach"
)

// activity is attached to an actor whose idleness is timed. Its times are as System.uptime.
type activity struct {
	last    atomic.Int64 // only its turn changes this and the next two
	handled uint32       // the low half of process.handled at last
	// skipsEvents says that its own ticks are no activity.
	skipsEvents bool

	// needed is when it was last seen that the actor had to stay for a descendant's sake. It spares
	// each of a line of ancestors the walk down to that one.
	needed atomic.Int64
}

func (s *System) uptime() time.Duration { return time.Since(s.epoch) }

// noteActivity is called at the end of each busy spell, so that no message reads the clock.
func (p *process) noteActivity() {
	a := attach.Get[activity](&p.Attached)
	if handled := uint32(p.handled.Load()); a.handled != handled {
		a.last.Store(int64(p.kind.sys.uptime()))
		a.handled = handled
	}
}

// noteEvent precedes the handling of an event, by an actor whose idleness is timed.
func (p *process) noteEvent() {
	if a := attach.Get[activity](&p.Attached); a.skipsEvents {
		a.handled++
	}
}

// lastActive returns the uptime that noteActivity last found, or 0.
func (p *process) lastActive() time.Duration {
	if a := attach.Find[activity](&p.Attached); a != nil {
		return time.Duration(a.last.Load())
	}
	return 0
}

// noteNeeded may be called from any goroutine. Of racing calls either may win, which costs at
// worst another walk.
func (p *process) noteNeeded(at time.Duration) {
	if a := attach.Find[activity](&p.Attached); a != nil {
		a.needed.Store(int64(at))
	}
}

// lastNeeded returns what noteNeeded was given, or 0.
func (p *process) lastNeeded() time.Duration {
	if a := attach.Find[activity](&p.Attached); a != nil {
		return time.Duration(a.needed.Load())
	}
	return 0
}
