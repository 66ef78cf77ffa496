package lanes

import (
	"runtime"
	"time"

	"github.com/cubby-go/cubby/internal/gauge"
	"github.com/cubby-go/cubby/internal/spin"
)

// A worker that keeps up with a flood from another core finds one message in each turn, and
// the sender pays for a wake-up across cores each time. Both go faster if the worker holds back,
// so that a turn finds several. It tries that only in a flood, and goes on only while it gets
// more done that way. None of this affects correctness.
const (
	// A flood is a series of windows of at least windowTurns, which mostly began with others
	// waiting, and in which a piece of work took less than floodWork.
	windowTurns = 256
	floodWork   = 600 * time.Nanosecond

	// The first hold comes when a flood has lasted Scheduler.floodTime. That is shortest after a hold
	// that paid. It grows by floodTimeFactor with a flood in which none did, as when a lane feeds itself.
	firstFloodTime  = 4 * time.Millisecond
	minFloodTime    = firstFloodTime / floodTimeFactor
	maxFloodTime    = 2 * time.Second
	floodTimeFactor = 8

	// A hold lasts holdPerTurn for each turn of the window before, so that each of those actors
	// can get some dozens of messages, and at most maxHold.
	holdPerTurn = 2 * time.Microsecond
	maxHold     = 2 * time.Millisecond

	// A hold that has gathered this much work for each turn, and has not paid, is followed by up to
	// unpaidHolds more. The first ones also pay for the memory of the longer backlog.
	gathered    = 16
	unpaidHolds = 2

	// floodGrace is how long a lane counts as flooded after a window, which outlasts a hold and its work.
	floodGrace = 5 * maxHold
)

// A floodMeter is a worker's.
type floodMeter struct {
	turns, work int // in the window
	began       time.Duration
	contended   uint64 // the lane's count then
	elsewhere   uint64 // and the other lanes' turns

	lasted time.Duration // the flood so far
	plain  time.Duration // for a thousand pieces of work, in a window with no hold
	held   bool          // the window began with one
	paid   bool          // one of this flood's has
	unpaid int           // those in a row that have not
}

// judge reports whether a window that took so long calls for a hold. crowded means that its turns
// mostly began with others waiting, while the other lanes gave few.
func (m *floodMeter) judge(took time.Duration, crowded bool, floodTime *gauge.Gauge) (hold bool) {
	switch cost := 1000 * took / time.Duration(max(m.work, 1)); {
	case m.held && cost < m.plain*3/4:
		hold, m.paid, m.unpaid = true, true, 0
		floodTime.Set(uint64(minFloodTime))
	case m.held && m.work >= gathered*m.turns && m.unpaid < unpaidHolds:
		hold = true
		m.unpaid++
	case m.held:
		if !m.paid { // or else the flood has just ended
			floodTime.Set(min(floodTime.Load()*floodTimeFactor, uint64(maxFloodTime)))
		}
		m.lasted, m.paid, m.unpaid = 0, false, 0
	case crowded && took < floodWork*time.Duration(m.work):
		m.lasted, m.plain = m.lasted+took, cost
		hold = uint64(m.lasted) >= floodTime.Load()
	default:
		m.lasted = 0
	}
	return hold
}

// endWindow may hold back. It is for a worker whose run queue is empty.
func (l *lane) endWindow(m *floodMeter) {
	now, contended, elsewhere := l.sched.now(), l.contended.Load(), l.turnsElsewhere()
	// Lanes that both give many turns may be feeding each other. One that held back would
	// gather the other's work, and seem to gain by it.
	crowded := 2*(contended-m.contended) > uint64(m.turns) && 8*(elsewhere-m.elsewhere) < uint64(m.turns)
	hold := m.judge(now-m.began, crowded, &l.sched.floodTime)
	until := now + min(holdPerTurn*time.Duration(m.turns), maxHold)
	m.turns, m.work, m.began, m.contended, m.elsewhere = 0, 0, now, contended, elsewhere
	mayHold := !l.sched.virtualTime && l.sched.Parallel()
	if mayHold && m.lasted > 0 && l.sched.floodTime.Load() <= uint64(firstFloodTime) {
		l.floodedUntil.Set(uint64(now + floodGrace))
	} else {
		l.floodedUntil.Set(0)
	}
	if m.held = hold && mayHold; !m.held {
		return
	}
	for l.holding.Store(true); l.holding.Load() && now < until; {
		runtime.Gosched() // see maybeYield
		for yieldAt := min(l.sched.now()+timeSlice, until); l.holding.Load() && now < yieldAt; now = l.sched.now() {
			spin.Pause()
		}
	}
	l.holding.Store(false)
}

// flooded reports whether holding back is under way, or is about to be tried. Sharing the
// lane's work would undo it.
func (l *lane) flooded() bool {
	until := l.floodedUntil.Load()
	return until != 0 && uint64(l.sched.now()) < until
}

// sleepThroughFlood is for the standby. It returns when the lane is not flooded, or has slowed down.
func (l *lane) sleepThroughFlood(timer *time.Timer) *time.Timer {
	for l.flooded() && l.mode.Load()&parked == 0 {
		began, before := l.sched.now(), l.done.Load()
		timer = l.sleep(timer)
		if !l.holding.Load() && l.sched.now()-began > 2*floodWork*time.Duration(l.done.Load()-before) {
			l.floodedUntil.Set(0)
		}
	}
	return timer
}

func (l *lane) turnsElsewhere() (turns uint64) {
	lanes := l.sched.inUse()
	for i := range lanes {
		if i != l.index {
			turns += lanes[i].turns.Load()
		}
	}
	return turns
}

// endHold is for a caller that waits for a turn on the lane.
func (l *lane) endHold() {
	if l.holding.Load() {
		l.holding.Store(false)
	}
}
