package loop

import (
	"runtime"
	"sync/atomic"
	"time"
)

// The standby's policy. None of it affects correctness, only how soon waiting
// work gets a goroutine. Spins are counted, not timed, because a bubble's clock
// stands still while anything runs.
const (
	// glanceSpins is the length of one look at a lane: about a microsecond.
	glanceSpins = 3000

	// briskTurns in one glance mean that turns cost less than moving a task to
	// another core, so only a lasting crowd is worth sharing.
	briskTurns = 5

	// patience is how many glances in a row must show progress before a nap.
	patience = 8

	// vigilantGlances is how long naps are off after one has let work wait.
	// It is several naps long, so that naps cost frequent blockers little.
	vigilantGlances = 2000

	napTime = 200 * time.Microsecond
)

// standby watches a lane on which work waits behind a turn. It stays runnable,
// so the Go scheduler runs it as soon as the turn blocks or a core is free.
func (l *lane) standby() {
	l.watch()
	// Clear guarded, then look for work: the other half is in Group.Ready.
	l.mode.And(^uint32(guarded))
	l.attendIfWaiting()
	l.exit()
}

// watch returns when the lane seems to need no standby.
func (l *lane) watch() {
	var timer *time.Timer
	steady, napped := 0, false
	for l.mode.Load()&parked == 0 {
		turns, crowded := l.turns.Load(), l.crowded.Load()
		glance()
		progress := l.turns.Load() - turns
		switch {
		case progress == 0 && !l.waiting():
			return
		case progress == 0:
			if napped || l.vigilance > 0 {
				l.vigilance = vigilantGlances
			}
			if !l.share() {
				l.replaceWorker()
			}
			steady = 0
		case l.crowded.Load() != crowded && (progress < briskTurns || napped) && l.share():
			steady = 0
		default:
			steady++
		}
		// In a bubble a nap would look like idleness, with work still waiting.
		napped = steady >= patience && l.vigilance == 0 && !l.group.virtualTime
		if napped {
			timer = l.nap(timer)
			continue
		}
		l.vigilance = max(0, l.vigilance-1)
		runtime.Gosched()
	}
}

// glance lets a moment pass without touching shared memory.
func glance() {
	var private atomic.Uint32
	for range glanceSpins {
		private.Load()
	}
}

func (l *lane) nap(timer *time.Timer) *time.Timer {
	if timer == nil {
		timer = time.NewTimer(napTime)
	} else {
		timer.Reset(napTime)
	}
	select {
	case <-timer.C:
	case <-l.alarm:
		timer.Stop()
	}
	return timer
}

// endNap keeps a nap from outlasting the busy spell that earned it.
func (l *lane) endNap() {
	select {
	case l.alarm <- struct{}{}:
	default:
	}
}

// share moves the older half of the waiting tasks to a lane with nothing to do.
// It reports false if there is no such lane.
func (l *lane) share() bool {
	to := l.idleNeighbour()
	if to == nil {
		return false
	}
	var half taskList
	l.mu.Lock()
	for l.flush(); half.len < l.line.len; {
		half.push(l.line.pop())
	}
	l.mu.Unlock()
	if half.len == 0 {
		return true
	}
	to.replaceWorker()
	to.mu.Lock()
	to.line.extend(half)
	to.mu.Unlock()
	to.attend()
	return true
}

// idleNeighbour prefers a parked lane. Failing that, it takes one whose worker
// has been in the same turn since the last search, and has nothing else to do.
func (l *lane) idleNeighbour() (stuck *lane) {
	lanes := l.group.lanes
	for i := 1; i < len(lanes); i++ {
		other := &lanes[(l.index+i)%len(lanes)]
		mode := other.mode.Load()
		if mode&parked != 0 {
			return other
		}
		if turns := other.turns.Load(); other.lastSeen.Swap(turns) == turns && mode&guarded == 0 {
			stuck = other
		}
	}
	return stuck
}
