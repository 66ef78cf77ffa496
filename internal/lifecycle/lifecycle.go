// Package lifecycle owns the state of an actor's life: its phase, and the requests that
// other goroutines make of it. Nothing else reads or writes the bits.
//
// Only the actor's own turn changes the phase, by these transitions:
//
//	transition  from                        to          when
//	Start       Waiting                     Starting    it is this actor's turn to start
//	Run         Starting                    Running     OnStart has returned nil
//	Restart     Starting, Running           Joining     it or a sibling has failed
//	End         Waiting, Starting, Running  Draining    Stop is done; Kill; a final failure
//	Drained     Draining                    Joining     the mailbox is empty for good
//	Terminate   Joining                     Terminated  the children have ended
//	Wait        Terminated                  Waiting     after Restart
//	Finish      Terminated                  Ended       after End
//
// Any goroutine may make a request. That sets a flag and the signal, which a turn loads
// before each message. So a request does not queue behind the mailbox.
package lifecycle

import "sync/atomic"

// A Phase is where an actor is in its life.
type Phase uint32

// The phases.
const (
	Waiting    Phase = iota // with no instance: for a first turn, a backoff or another actor
	Starting                // in the constructor or OnStart
	Running                 // taking messages
	Draining                // making dead letters of what is left
	Joining                 // waiting for its children to end
	Terminated              // in OnStop, or just past it
	Ended
)

// Flags are the requests that stand, as of one instant.
type Flags uint32

const (
	// signalled: there may be a step to take. It is always set while an actor that is
	// not Running waits for a turn.
	signalled = 1 << iota
	// suspended: the actor waits for a signal and ignores its mailbox, which it keeps
	// awake so that posts do not schedule it. Whoever clears this schedules it.
	suspended
	stopping
	killed
	ending
	restarting
	notified
	backingOff
	paused
	marked
	awaited
	endAwaited
)

// Signalled reports whether the turn must take a step before the next message.
func (f Flags) Signalled() bool { return f&signalled != 0 }

// Stopping reports whether the actor takes no new work. It stays true.
func (f Flags) Stopping() bool { return f&stopping != 0 }

// Killed reports whether the actor is to end without finishing its work. It stays true.
func (f Flags) Killed() bool { return f&killed != 0 }

// Ending reports whether End has happened, so that there will be no further instance.
func (f Flags) Ending() bool { return f&ending != 0 }

// RestartRequested reports whether the instance is to restart with a sibling.
func (f Flags) RestartRequested() bool { return f&restarting != 0 }

// Notified reports whether notices may be waiting.
func (f Flags) Notified() bool { return f&notified != 0 }

// BackingOff reports whether a delay before the next start has yet to pass.
func (f Flags) BackingOff() bool { return f&backingOff != 0 }

// Paused reports whether a running actor is to leave its messages where they are.
func (f Flags) Paused() bool { return f&paused != 0 }

// Suspended reports whether the actor has no turn until the next request.
func (f Flags) Suspended() bool { return f&suspended != 0 }

// Marked reports whether Mark has been called since Unmark.
func (f Flags) Marked() bool { return f&marked != 0 }

// Awaited reports whether Mark has been called since ClearAwaited.
func (f Flags) Awaited() bool { return f&awaited != 0 }

// EndAwaited reports whether AwaitEnd has been called.
func (f Flags) EndAwaited() bool { return f&endAwaited != 0 }

// A State is one actor's. Its zero value is Waiting, with no request.
type State struct{ flags, phase atomic.Uint32 }

// Phase returns the phase.
func (s *State) Phase() Phase { return Phase(s.phase.Load()) }

// Flags returns the requests.
func (s *State) Flags() Flags { return Flags(s.flags.Load()) }

// Requests. Each reports whether it has ended a suspension, in which case the caller must
// schedule a turn. Otherwise it must wake the mailbox, in case that is asleep.

// Signal makes the actor look at its situation again.
func (s *State) Signal() (resumed bool) { return s.request(0, 0) }

// RequestStop is for after the mailbox has been closed.
func (s *State) RequestStop() (resumed bool) { return s.request(stopping, 0) }

// RequestRestart stands until ClearRestart.
func (s *State) RequestRestart() (resumed bool) { return s.request(restarting, 0) }

// Notify stands until ClearNotified.
func (s *State) Notify() (resumed bool) { return s.request(notified, 0) }

// EndBackoff undoes BackOff.
func (s *State) EndBackoff() (resumed bool) { return s.request(0, backingOff) }

// Unpause undoes Pause.
func (s *State) Unpause() (resumed bool) { return s.request(0, paused) }

func (s *State) request(set, unset uint32) (resumed bool) {
	old := s.flags.Load()
	for !s.flags.CompareAndSwap(old, (old|set|signalled)&^(unset|suspended)) {
		old = s.flags.Load()
	}
	return old&suspended != 0
}

// MarkKilled reports whether it is the first call. It wakes nobody: RequestStop must follow.
func (s *State) MarkKilled() (first bool) { return s.flags.Or(killed|signalled)&killed == 0 }

// Mark is for whoever waits for the actor to rest. It is no request, and leads to no turn.
func (s *State) Mark() { s.flags.Or(marked | awaited) }

// AwaitEnd reports whether it is the first call. Like Mark, it leads to no turn.
func (s *State) AwaitEnd() (first bool) { return s.flags.Or(endAwaited)&endAwaited == 0 }

// Borrow takes the turn of an actor that is paused and suspended. Suspend gives it back. A
// request meanwhile finds the actor in a turn, and so schedules none.
func (s *State) Borrow() bool {
	for old := s.flags.Load(); old&(paused|suspended) == paused|suspended; old = s.flags.Load() {
		if s.flags.CompareAndSwap(old, old&^suspended) {
			return true
		}
	}
	return false
}

// The turn's side of the requests.

// TakeSignal clears the signal, and returns the requests that it announced.
func (s *State) TakeSignal() Flags { return Flags(s.flags.And(^uint32(signalled))) }

// KeepSignal sets the signal again, so that another step follows.
func (s *State) KeepSignal() { s.flags.Or(signalled) }

// Suspend gives up the turn until the next request. It fails if there has been one since
// TakeSignal, so none is missed: the other half is in request.
func (s *State) Suspend() bool {
	for old := s.flags.Load(); old&signalled == 0; old = s.flags.Load() {
		if s.flags.CompareAndSwap(old, old|suspended) {
			return true
		}
	}
	return false
}

// Pause stands until Unpause, Restart or End.
func (s *State) Pause() { s.flags.Or(paused | signalled) }

// BackOff stands until EndBackoff.
func (s *State) BackOff() { s.flags.Or(backingOff) }

// Unmark withdraws one half of Mark.
func (s *State) Unmark() { s.flags.And(^uint32(marked)) }

// ClearAwaited withdraws the other.
func (s *State) ClearAwaited() { s.flags.And(^uint32(awaited)) }

// ClearRestart withdraws RequestRestart, once the instance that it was for has gone.
func (s *State) ClearRestart() { s.flags.And(^uint32(restarting)) }

// ClearNotified withdraws Notify.
func (s *State) ClearNotified() { s.flags.And(^uint32(notified)) }

// Transitions: see the table above.

// Start returns the requests as of after the transition.
func (s *State) Start() Flags {
	s.enter(Starting)
	return s.Flags()
}

// Run lets the actor take messages.
func (s *State) Run() { s.enter(Running) }

// Restart gives up the instance, and keeps the mailbox.
func (s *State) Restart() {
	s.enter(Joining)
	s.flags.And(^uint32(paused))
	s.KeepSignal()
}

// End gives up the instance, if there is one, and the mailbox.
func (s *State) End() {
	s.enter(Draining)
	s.flags.And(^uint32(paused))
	s.flags.Or(ending | stopping | signalled)
}

// Drained follows the last dead letter.
func (s *State) Drained() { s.enter(Joining) }

// Terminate precedes OnStop.
func (s *State) Terminate() { s.enter(Terminated) }

// Wait begins the time between two instances.
func (s *State) Wait() {
	s.enter(Waiting)
	s.flags.And(^uint32(backingOff)) // of one that Stop cut short
}

// Finish is the last.
func (s *State) Finish() { s.enter(Ended) }

func (s *State) enter(p Phase) { s.phase.Store(uint32(p)) }
