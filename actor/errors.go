package actor

import (
	"errors"
	"fmt"
	"runtime/debug"

	"github.com/cubby-go/cubby/mailbox"
)

// Test for these errors with [errors.Is].
var (
	// ErrStopped reports that an actor, or the system, takes no more work.
	ErrStopped = errors.New("actor: stopped")
	// ErrKilled reports that an actor was killed. It wraps [ErrStopped].
	ErrKilled = fmt.Errorf("%w by Kill", ErrStopped)
	// ErrFull reports that a mailbox or stash has no room.
	ErrFull = errors.New("actor: mailbox full")
	// ErrDeadlock reports that a call would wait for its own caller.
	ErrDeadlock = errors.New("actor: deadlock")
	// ErrNameTaken reports that a live actor already has the name.
	ErrNameTaken = errors.New("actor: name taken")
	// ErrNotFound reports that no live actor has the name.
	ErrNotFound = errors.New("actor: not found")
)

var (
	errGoexit     = errors.New("runtime.Goexit was called")
	errNilContext = errors.New("actor: nil context")
	errRestarted  = errors.New("actor: restarted")
)

// A PanicError is what a panic or runtime.Goexit in an actor or producer becomes.
type PanicError struct {
	Value any    // what was passed to panic
	Stack string // of the goroutine that panicked
}

// Error returns the value and the stack.
func (e *PanicError) Error() string { return fmt.Sprintf("panic: %v\n\n%s", e.Value, e.Stack) }

// Unwrap returns the value if it is an error.
func (e *PanicError) Unwrap() error {
	err, _ := e.Value.(error)
	return err
}

// crash describes a function that did not return, given what recover returned.
func crash(recovered any) error {
	if recovered == nil {
		recovered = errGoexit
	}
	return &PanicError{Value: recovered, Stack: string(debug.Stack())}
}

// guard calls f and then done with its outcome, however f ends. A panic stops
// here; runtime.Goexit cannot be stopped, and goes on after done.
func guard(f func() error, done func(error)) {
	var err error
	returned := false
	defer func() {
		if !returned {
			err = crash(recover())
		}
		done(err)
	}()
	err = f()
	returned = true
}

// isolated returns the outcome of f, which runs on a goroutine of its own so
// that not even runtime.Goexit reaches the caller.
func isolated(f func() error) error {
	outcome := make(chan error, 1)
	go guard(f, func(err error) { outcome <- err })
	return <-outcome
}

// stoppedBy returns an error that is both ErrStopped and cause, if there is one.
func stoppedBy(cause error) error {
	switch cause {
	case nil:
		return ErrStopped
	case ErrStopped, ErrKilled: //nolint:errorlint // a user's Unwrap may panic, as a nil pointer's does
		return cause
	}
	return fmt.Errorf("%w: %w", ErrStopped, cause)
}

func restartedBy(cause error) error { return fmt.Errorf("%w: %w", errRestarted, cause) }

// refusal turns a mailbox's errors into this package's.
func refusal(err error) error {
	switch err { //nolint:errorlint // a mailbox does not wrap them
	case mailbox.ErrClosed:
		return ErrStopped
	case mailbox.ErrFull:
		return ErrFull
	}
	return err
}
