package supervise

import (
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/attach"
	"github.com/cubby-go/cubby/internal/lifecycle"
)

// A Step is what an actor's turn must do next. The methods that the steps name are for
// that turn only.
type Step uint8

// The steps. None waits for another actor. The phase moves on before user code runs, so
// after a crash the next step follows.
const (
	Continue  Step = iota // nothing: take messages, or the next step if there is a signal
	Suspend               // end the turn; a request will bring the next
	Start                 // BeginStart, run the constructor and OnStart, and Started
	Notify                // act on NextNotice
	Restart               // Restart, since a sibling has failed
	Drain                 // make dead letters of what is left, and Drained
	Terminate             // run OnStop, if an instance has started and not had it
	Release               // EndInstance, and then Finish if Ending, or else AwaitRestart
	Detach                // leave the loop: a crash has cut the last step short
)

// NextStep is for a turn that has found the signal set. While there is more to do the
// signal stays set.
func (p *Process) NextStep() Step {
	flags := p.state.TakeSignal()
	step := Suspend
	switch p.Phase() {
	case lifecycle.Running:
		switch {
		case flags.Killed():
			p.End(ErrKilled)
			return Continue
		case flags.RestartRequested():
			step = Restart
		case flags.Notified():
			step = Notify
		case flags.Paused() && (!flags.Stopping() || p.Body().HasWork()):
		default:
			return Continue
		}
	case lifecycle.Waiting:
		step = p.whileWaiting(flags)
	case lifecycle.Draining:
		step = Drain
	case lifecycle.Joining:
		if p.Current().Children().Empty() {
			p.state.Terminate()
			step = Terminate
		}
	case lifecycle.Terminated:
		step = Release
	case lifecycle.Ended:
		step = Detach
	}
	if step == Suspend {
		if p.suspend() {
			return Suspend
		}
		step = Continue
	}
	p.state.KeepSignal()
	return step
}

// whileWaiting starts the next instance or ends the actor, if it may.
func (p *Process) whileWaiting(flags lifecycle.Flags) Step {
	first, stopping := p.Current() == nil, flags.Stopping()
	switch {
	case p.Predecessor() != nil:
		return Suspend
	case flags.Killed():
		p.End(ErrKilled)
		return Continue
	case !first && stopping && !p.Body().HasWork():
		p.End(nil)
		return Continue
	case !stopping && flags.BackingOff(), !p.family.mayStart(p, stopping):
		return Suspend
	}
	return Start
}

// TakeNextStep has a step follow: the first of an actor that starts in a turn, or the next
// after a crash. It is for whoever has the actor's turn.
func (p *Process) TakeNextStep() { p.state.KeepSignal() }

// BeginStart makes in, which must be new, the actor's instance.
func (p *Process) BeginStart(in *Instance) {
	restart := p.Current() != nil
	if restart {
		attach.Get[restarts](&p.Attached).count.Add(1)
	}
	in.process = p
	// Publish, then load the flags; Kill and restartGroup.interrupt do the reverse. So an
	// instance cannot miss the cancellation.
	p.current.Store(in)
	if flags := p.state.Start(); flags.Killed() {
		in.cancel(ErrKilled)
	} else if flags.RestartRequested() && restart {
		in.cancel(ErrSiblingFailed)
	}
}

// Started follows an OnStart that has succeeded.
func (p *Process) Started() {
	p.state.Run()
	p.family.started(p)
}

// Drained follows the last dead letter, and stops the children.
func (p *Process) Drained() {
	p.state.Drained()
	p.family.leaveGroup(p)
	p.Current().Children().StopAll()
}

type predecessor struct{ atomic.Pointer[Process] }

// StartAfter keeps p, which has had no turn, from starting until other has ended.
func (p *Process) StartAfter(other *Process) {
	other.AwaitEnd()
	attach.Get[predecessor](&p.Attached).Store(other)
	other.OnEnd(p.signal)
}

// Predecessor returns the actor that must end before p starts or takes another message, or nil.
func (p *Process) Predecessor() *Process {
	link := attach.Find[predecessor](&p.Attached)
	if link == nil {
		return nil
	}
	// A pause does not hold up an actor that is killed, or that has left it in another way.
	if flags := p.Flags(); p.Phase() != lifecycle.Waiting && (!flags.Paused() || flags.Killed()) {
		return nil
	}
	other := link.Load()
	if other != nil && other.Ended() {
		link.Store(nil) // or each would keep all the earlier ones alive
		return nil
	}
	return other
}
