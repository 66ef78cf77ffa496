package lanes

import (
	"runtime"
	"time"

	"github.com/cubby-go/cubby/internal/spin"
)

// The standby's policy. None of it affects correctness, only how soon waiting
// work gets a goroutine. A sample is a look at a lane before and after a spin.Pause.
const (
	// fastTurns in one sample mean that turns cost less than moving a runnable to
	// another core, so only a lasting queue is worth sharing.
	fastTurns = 4

	// samplesBeforeSleep is how many samples in a row must show progress before the
	// standby sleeps.
	samplesBeforeSleep = 8

	// noSleepSamples is how long the standby stays awake after a sleep has let work wait.
	// It is several sleeps long, so that sleeping costs frequent blockers little.
	noSleepSamples = 2000

	// lockWaitSamples is how long a LockWait may hold up the lane. It outlasts a time
	// slice of the operating system, which is what the holder of a mutex may have to sit out.
	lockWaitSamples = 20_000

	sleepTime       = 200 * time.Microsecond
	samplesPerSleep = int(sleepTime / time.Microsecond)
)

// standby monitors a lane on which work waits behind a turn. It stays in Go's run
// queue, so Go runs it as soon as the turn blocks or a core is free.
func (l *lane) standby() {
	clearProfilerLabels()
	l.monitor()
	// Clear hasStandby, then look for work: the other half is in Runnable.Wake.
	l.mode.And(^uint32(hasStandby))
	l.notifyIfWorkPending()
	l.exit()
}

// monitor samples the lane, and returns when it seems to need no standby.
func (l *lane) monitor() {
	var timer *time.Timer
	steady, stalled, slept := 0, 0, false
	for l.mode.Load()&parked == 0 {
		timer = l.sleepThroughFlood(timer)
		turns, contended := l.turns.Load(), l.contended.Load()
		spin.Pause()
		progress, descheduled := l.turns.Load()-turns, false
		if stalled++; progress != 0 {
			stalled = 0
		}
		switch {
		case progress == 0 && !l.workPending():
			return
		case progress == 0 && !l.worker.Load().inTurn():
			// It is waiting for a processor, and a sleep frees this one to steal it. Were
			// its work taken instead, two standbys could pass that to and fro for ever.
			steady, descheduled = steady+1, true
		case progress == 0 && l.worker.Load().inLockWait() && stalled < lockWaitSamples && l.parkedNeighbour() == nil:
			steady, descheduled = steady+1, true // the mutex's holder may need this processor
		case progress == 0:
			if slept || l.noSleepLeft > 0 {
				l.noSleepLeft = noSleepSamples
			}
			if l.worker.Load().noteStalled(); !l.share() {
				l.replaceWorker()
			}
			steady, stalled = 0, 0
		case l.contended.Load() != contended && (progress < fastTurns || slept) && l.share():
			steady = 0
		default:
			steady++
		}
		// In a bubble a sleep would look like idleness, with work still waiting.
		slept = steady >= samplesBeforeSleep && (l.noSleepLeft == 0 || descheduled) && !l.sched.virtualTime
		if slept {
			timer, stalled = l.sleep(timer), stalled+samplesPerSleep
			continue
		}
		l.noSleepLeft = max(0, l.noSleepLeft-1)
		runtime.Gosched()
	}
}

func (l *lane) sleep(timer *time.Timer) *time.Timer {
	if timer == nil {
		timer = time.NewTimer(sleepTime)
	} else {
		timer.Reset(sleepTime)
	}
	select {
	case <-timer.C:
	case <-l.standbyWake:
		timer.Stop()
	}
	return timer
}

// wakeStandby keeps a sleep from outlasting the busy period that led to it.
func (l *lane) wakeStandby() {
	select {
	case l.standbyWake <- struct{}{}:
	default:
	}
}

// share moves the older half of the waiting runnables to a lane with nothing to do.
// It reports false if there is no such lane.
func (l *lane) share() bool {
	to := l.idleNeighbour()
	if to == nil {
		return false
	}
	var half runQueue
	l.mu.Lock()
	for l.flush(); half.len < l.runq.len; {
		half.push(l.runq.pop())
	}
	l.unlock()
	if half.len == 0 {
		return true
	}
	to.replaceWorker()
	to.mu.Lock()
	to.runq.extend(half)
	to.unlock()
	to.notify()
	return true
}

// idleNeighbour prefers a parked lane. Failing that, it takes one whose worker
// has been in the same turn since the last search, and has nothing else to do.
func (l *lane) idleNeighbour() (stuck *lane) {
	if other := l.parkedNeighbour(); other != nil {
		return other
	}
	for i := range l.sched.inUse() {
		other := &l.sched.lanes[i]
		if other == l || other.mode.Load()&hasStandby != 0 {
			continue
		}
		if turns := other.turns.Load(); other.lastSeen.Swap(turns) == turns && other.worker.Load().inTurn() {
			stuck = other
		}
	}
	return stuck
}
