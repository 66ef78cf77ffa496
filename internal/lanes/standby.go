package lanes

import (
	"runtime"
	"time"

	"github.com/cubby-go/cubby/internal/spin"
)

// The standby's policy. None of it affects correctness, only how soon waiting
// work gets a goroutine. A glance is a look at a lane before and after a spin.Pause.
const (
	// briskTurns in one glance mean that turns cost less than moving a task to
	// another core, so only a lasting crowd is worth sharing.
	briskTurns = 4

	// patience is how many glances in a row must show progress before a nap.
	patience = 8

	// vigilantGlances is how long naps are off after one has let work wait.
	// It is several naps long, so that naps cost frequent blockers little.
	vigilantGlances = 2000

	// briefGlances is how long a Brief may hold up the lane. It outlasts a time slice
	// of the operating system, which is what the holder of a mutex may have to sit out.
	briefGlances = 20_000

	napTime    = 200 * time.Microsecond
	napGlances = int(napTime / time.Microsecond)
)

// standby watches a lane on which work waits behind a turn. It stays runnable,
// so the Go scheduler runs it as soon as the turn blocks or a core is free.
func (l *lane) standby() {
	begin()
	l.watch()
	// Clear guarded, then look for work: the other half is in Task.Wake.
	l.mode.And(^uint32(guarded))
	l.attendIfWaiting()
	l.exit()
}

// watch returns when the lane seems to need no standby.
func (l *lane) watch() {
	var timer *time.Timer
	steady, stalled, napped := 0, 0, false
	for l.mode.Load()&parked == 0 {
		turns, crowded := l.turns.Load(), l.crowded.Load()
		spin.Pause()
		progress, absent := l.turns.Load()-turns, false
		if stalled++; progress != 0 {
			stalled = 0
		}
		switch {
		case progress == 0 && !l.waiting():
			return
		case progress == 0 && !l.worker.Load().inTurn():
			// It is waiting for a processor, and a nap frees this one to steal it. Were
			// its work taken instead, two standbys could pass that to and fro for ever.
			steady, absent = steady+1, true
		case progress == 0 && l.worker.Load().inBrief() && stalled < briefGlances && l.parkedNeighbour() == nil:
			steady, absent = steady+1, true // the mutex's holder may need this processor
		case progress == 0:
			if napped || l.vigilance > 0 {
				l.vigilance = vigilantGlances
			}
			if !l.share() {
				l.replaceWorker()
			}
			steady, stalled = 0, 0
		case l.crowded.Load() != crowded && (progress < briskTurns || napped) && l.share():
			steady = 0
		default:
			steady++
		}
		// In a bubble a nap would look like idleness, with work still waiting.
		napped = steady >= patience && (l.vigilance == 0 || absent) && !l.group.virtualTime
		if napped {
			timer, stalled = l.nap(timer), stalled+napGlances
			continue
		}
		l.vigilance = max(0, l.vigilance-1)
		runtime.Gosched()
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
	l.unlock()
	if half.len == 0 {
		return true
	}
	to.replaceWorker()
	to.mu.Lock()
	to.line.extend(half)
	to.unlock()
	to.attend()
	return true
}

// idleNeighbour prefers a parked lane. Failing that, it takes one whose worker
// has been in the same turn since the last search, and has nothing else to do.
func (l *lane) idleNeighbour() (stuck *lane) {
	if other := l.parkedNeighbour(); other != nil {
		return other
	}
	for i := range l.group.lanes {
		other := &l.group.lanes[i]
		if other == l || other.mode.Load()&guarded != 0 {
			continue
		}
		if turns := other.turns.Load(); other.lastSeen.Swap(turns) == turns && other.worker.Load().inTurn() {
			stuck = other
		}
	}
	return stuck
}
