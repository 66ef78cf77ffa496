package loop

import "sync/atomic"

// Hold keeps [Loop.RunUntilIdle] from returning until release is called. It stands for work
// elsewhere that will come back to the loop: hold before starting it, and release after
// posting its result. Holds add up, and mean nothing to other ways of driving or once the
// loop is closed. release may be called twice, and from any goroutine.
func (l *Loop) Hold() (release func()) {
	l.mustBeMade()
	l.holds.Add(1)
	var released atomic.Bool
	return func() {
		if !released.Swap(true) {
			l.dropHold()
		}
	}
}

// dropHold counts out, then wakes; run captures the waker's count, then calls idle. So
// RunUntilIdle does not sleep through the last release.
func (l *Loop) dropHold() {
	if l.holds.Add(-1) == 0 {
		l.waker.Wake()
	}
}

// idle is for a driver with nothing left over. It loads the holds first: a holder posts and
// then releases, and Close refuses and then stops the timers, so neither is missed. A closed
// loop is not idle, since its actors are on their way out.
func (l *Loop) idle() bool {
	return l.holds.Load() == 0 && l.ready.end() == l.ready.taken && l.users.Load()&refusing == 0
}
