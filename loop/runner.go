package loop

import (
	"errors"
	"reflect"
)

// A Runner is a source of work with a queue of its own, such as an actor. Its
// value identifies it, so it must be comparable, as a pointer is.
type Runner interface {
	// Turn does at most budget pieces of work. It returns how many it did, and
	// whether it wants another turn without being made ready again.
	Turn(budget int) (used int, again bool)
}

// Attach lets r be made ready on the loop until it is detached. Close calls stop,
// which must lead to that. Attach never waits for a turn. It returns [ErrClosed], or
// an error if r is nil, not comparable or attached already, or stop is nil.
func (l *Loop) Attach(r Runner, stop func()) error {
	if !identifiable(r) || stop == nil {
		return errors.New("loop: Attach needs a comparable Runner and a stop function")
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case l.attached.Get(r) != nil:
		return errors.New("loop: the Runner is already attached")
	case !l.enter():
		return ErrClosed
	}
	l.attached.Set(r, stop)
	return nil
}

// Detach undoes Attach, and does nothing if r is not attached. It never waits for a
// turn, and may be called from r's own.
func (l *Loop) Detach(r Runner) {
	if !identifiable(r) {
		return
	}
	l.mu.Lock()
	was := l.attached.Get(r) != nil
	l.attached.Delete(r)
	l.mu.Unlock()
	if was {
		l.leave()
	}
}

// Ready gives r, which must be attached, one more turn. It never blocks.
func (l *Loop) Ready(r Runner) {
	l.ready.Push(r)
	l.announce()
}

func identifiable(r Runner) bool { return r != nil && reflect.ValueOf(r).Comparable() }
